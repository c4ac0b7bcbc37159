"""`token`: the credential that an operator hands to a tenant."""

from typing import Annotated

import typer

from ..scenario.config.errors import InputError
from .app import NetworkPath, app


@app.command()
def token(
    tenant: Annotated[
        str, typer.Argument(metavar="TENANT", help="The tenant's name in the scenario.")
    ],
    generation: Annotated[
        int, typer.Option(min=1, metavar="N", help="The tenant's `generation` in the scenario.")
    ] = 1,
    network: NetworkPath = None,
) -> None:
    """Print a tenant's token for the controller's API."""
    from ..controller.tokens import tenant_token
    from ..deploy.network_file import Directory
    from ..node.strategies.slices.options import check_tenant

    check_tenant(tenant, "TENANT")
    key = Directory.load(network, required=False).key
    if not key:
        raise InputError("there is no cluster key: give --network FILE, or set CACHEMESH_KEY")
    print(tenant_token(key, tenant, generation))
