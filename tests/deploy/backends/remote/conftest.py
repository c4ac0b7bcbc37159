"""A real podman, and sshd or Slurm on two machines that each have a network, clock and home."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from sandbox import sandbox

from support import missing, wait_for

BASE = Path(os.environ.get("CACHEMESH_TEST_IMAGE", "/var/cache/cachemesh-tests/base.tar"))

SCENARIO = """
[topology]
links = [
    { a = "Origin №1", b = "origin-1", delay = "7ms", bandwidth = "100Mbit" },
    { a = "origin-1", b = "$edge", delay = "3ms" },
]

[defaults]
capacity = 2000
eviction = "evicting/evicting.py"

[workload]
trace = "requests.csv"
size = 1000
origins = ["Origin №1"]
clients = ["$edge"]
pace = "sequential"

[strategies.mine]
kind = "placing/placing.py"

[strategies.occ]
"""
ODD_ONLY = """
from cachemesh.node import Strategy
from rules.parity import odd

class OddOnly(Strategy):
    def data(self, transfer, head):
        if odd(transfer.name):
            transfer.keep()
        return b""
"""
NEWEST_LEAVES = """
from cachemesh.node.eviction.lru import Lru

class NewestLeaves(Lru):
    def hit(self, copy, service_class):
        pass

    def victim(self, newcomer):
        return next(reversed(self._order.values()))
"""

CONTAINERS_CONF = """
engine = { runtime = "runc", cgroup_manager = "cgroupfs", events_logger = "file" }
network = { network_backend = "netavark", network_config_dir = "/run/networks" }
"""
STORAGE_CONF = """
[storage]
driver = "overlay"
runroot = "/run/containers/storage"
graphroot = "/var/lib/containers/storage"
"""
PODMAN = f"""
mkdir -p /var/lib/containers /run/tmp
mount -t tmpfs images /var/lib/containers
mount -t tmpfs locks /dev/shm
# Names of containers that are not up yet are passed on to a resolver: one here, which refuses.
ip address add 10.88.53.53/32 dev lo
echo nameserver 10.88.53.53 >/run/resolv.conf
mount --bind /run/resolv.conf /etc/resolv.conf
base={BASE}
if [ -d /run/python ]; then
    cp $base /run/base.tar && base=/run/base.tar
    tar -rf $base -C /run --transform s,^python,opt/python,S \\
        --exclude site-packages --exclude test --exclude '*.a' --exclude '*.opt-?.pyc' python
fi
podman import --change 'ENV PATH=/opt/python/bin:/usr/bin:/bin' \\
    --change 'ENV LD_LIBRARY_PATH=/opt/python/lib' $base localhost/base
rm -f /run/base.tar
"""

SSHD_CONFIG = """
HostKey /run/lab/host
AuthorizedKeysFile /run/lab/user.pub
PidFile none
UsePAM no
"""
SSH_CONFIG = """
Host one
    HostName 10.77.0.1
Host two
    HostName 10.77.0.2
Host down
    HostName 10.77.0.2
    Port 23
Host *
    User lab
    IdentityFile /run/lab/user
    UserKnownHostsFile /run/lab/known_hosts
"""
TWO_MACHINES = """
mkdir /run/lab /run/lab/home
cd /run/lab
ip link add lab type bridge
ip address add 10.77.0.254/24 dev lab
ip link set lab up
for n in 1 2; do
    ip netns add m$n
    ip link add m$n type veth peer name eth0 netns m$n
    ip link set m$n master lab up
    ip -n m$n address add 10.77.0.$n/24 dev eth0
    ip -n m$n link set eth0 up
    ip -n m$n link set lo up
    install -d -o 4242 m$n m$n/home m$n/tmp
done
"""
ON_EACH = """
for n in 1 2; do
    ip netns exec m$n unshare --uts --time --monotonic=${{n}}000000 --fork bash -euc "
        hostname m$n
        mount --bind m$n/home home
        mount --bind m$n/tmp {tmp}
        exec {server}" </dev/null >m$n.log 2>&1 &
done
"""
LAB = """
cd /run/lab
mkdir /run/sshd
for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done
echo "10.77.0.* $(cat host.pub)" >known_hosts
(cat /etc/passwd; echo 'lab:*:4242:4242::/run/lab/home:/bin/bash') >passwd
mount --bind passwd /etc/passwd
for n in 1 2; do
    echo 'printf "Welcome to the lab"' >m$n/home/.bashrc
    echo 'export PATH=/run/python/bin:$PATH LD_LIBRARY_PATH=/run/python/lib' >>m$n/home/.bashrc
done
""" + ON_EACH.format(tmp="/tmp", server="/usr/sbin/sshd -D -f /run/lab/sshd_config")

# As on many clusters, the machines' names do not resolve, and only Slurm knows their addresses.
SLURM_CONF = """
ClusterName=lab
SlurmctldHost=head(10.77.0.254)
SlurmUser=root
StateSaveLocation=/run/lab/state
SlurmctldPidFile=/run/lab/slurmctld.pid
SlurmdPidFile=/run/lab/%n.pid
SlurmdSpoolDir=/run/lab/spool-%n
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
MailProg=/bin/true
NodeName=m[1-2] NodeAddr=10.77.0.[1-2] CPUs=8
PartitionName=all Nodes=ALL Default=YES
"""
SLURM = """
cd /run/lab
mkdir /run/munge state tmp
echo CgroupPlugin=cgroup/v1 >cgroup.conf
printf '127.0.0.1 localhost\\n10.77.0.254 head %s\\n' "$(hostname)" >hosts
mount --bind hosts /etc/hosts
(umask 077; head -c 64 /dev/urandom >munge.key)
/usr/sbin/munged --force --key-file=$PWD/munge.key --log-file=$PWD/munge.log \\
    --seed-file=$PWD/munge.seed </dev/null >/dev/null 2>&1
unshare --uts bash -c 'hostname head; exec /usr/sbin/slurmctld -D' </dev/null >head.log 2>&1 &
""" + ON_EACH.format(tmp="tmp", server="/usr/sbin/slurmd -D")


def lend_python(site):
    """Under another version than Debian's our packages would not run, and pip has no way out."""
    ours = f"import sys; sys.exit(sys.version_info[:2] != {sys.version_info[:2]})"
    if subprocess.run(["/usr/bin/python3", "-c", ours]).returncode:
        site.shell(f"mkdir /run/python; mount --bind -o ro '{sys.base_prefix}' /run/python")


@pytest.fixture(scope="package")
def podman():
    programs = {name: name for name in ("podman", "podman-compose", "runc", "catatonit")}
    programs |= {"iptables": "iptables", "/usr/lib/podman/netavark": "netavark"}
    programs |= {"/usr/lib/podman/aardvark-dns": "aardvark-dns", "/usr/bin/python3": "python3"}
    environment = {
        "CONTAINERS_CONF": "/run/containers.conf",
        "CONTAINERS_STORAGE_CONF": "/run/storage.conf",
        "TMPDIR": "/run/tmp",
    }
    with sandbox(programs, environment) as site:
        if not BASE.exists():
            missing("there is no base image; run tests/base-image.sh")
        site.write("/run/containers.conf", CONTAINERS_CONF)
        site.write("/run/storage.conf", STORAGE_CONF)
        lend_python(site)
        site.shell(PODMAN)
        site.settings = ["--set", 'containers={ engine = "podman", base = "localhost/base" }']
        site.leftovers = lambda: [
            *site.shell("podman ps -aq; podman network ls -q | sed /^podman$/d").split(),
            *site.shell("ls /run/tmp; ip -brief link | sed 1d").split(),
            *site.processes().values(),
        ]
        yield site


@pytest.fixture(scope="package")
def lab():
    programs = {"/usr/sbin/sshd": "openssh-server", "ssh": "openssh-client"}
    with sandbox(programs | {"/usr/bin/python3": "python3"}, {}) as site:
        site.shell(TWO_MACHINES)
        site.write("/run/lab/sshd_config", SSHD_CONFIG)
        site.write("/run/lab/ssh_config", SSH_CONFIG)
        lend_python(site)
        site.shell(LAB)
        for machine in ("one", "two"):
            login = "ssh", "-F", "/run/lab/ssh_config", machine, "true"
            wait_for(lambda login=login: site.run(*login).returncode == 0, "sshd")
        hosts = 'hosts={ machines = ["one", "two"], ssh_config = "/run/lab/ssh_config" }'
        site.settings = ["--set", hosts]
        site.leftovers = lambda: leftovers(site, "sshd -D")
        yield site


@pytest.fixture(scope="package")
def slurm():
    """Commands run as if inside `salloc --nodes=2`. There are processors left for more jobs."""
    programs = {f"/usr/sbin/{name}": name for name in ("slurmctld", "slurmd")}
    programs |= {"/usr/sbin/munged": "munge", "srun": "slurm-client"}
    environment = {"SLURM_CONF": "/run/lab/slurm.conf", "XDG_CACHE_HOME": "/run/lab/home"}
    # Agents inherit the last, and would otherwise compile their copy of the source for each run.
    environment |= {"TMPDIR": "/run/lab/tmp", "PYTHONDONTWRITEBYTECODE": ""}
    with sandbox(programs, environment) as site:
        site.shell(TWO_MACHINES)
        site.write("/run/lab/slurm.conf", SLURM_CONF)
        site.shell(SLURM)
        idle = "sinfo", "--noheader", "--states=idle", "--responding", "--format=%N"
        wait_for(lambda: site.run(*idle).stdout.strip() == "m[1-2]", "Slurm")
        job = site.shell("salloc --quiet --nodes=2 --no-shell; squeue --noheader --format=%i")
        site.environment |= {"SLURM_JOB_ID": job.strip(), "SLURM_JOB_NODELIST": "m[1-2]"}
        site.leftovers = lambda: [
            *site.shell("squeue --noheader --steps").splitlines(),
            *leftovers(site, "/usr/sbin/(munged|slurmctld|slurmd) |slurmscriptd"),
        ]
        yield site


def leftovers(site, servers):
    return [
        *(path.name for path in site.root.glob("run/lab/m?/tmp/*")),
        *(line for line in site.processes().values() if not re.search(servers, line)),
    ]


@pytest.fixture(params=["containers", "ssh", "slurm"])
def on(request):
    return request.param


@pytest.fixture
def scenario(tmp_path):
    """A line from the origin to the client, whose strategy and eviction are plug-in files."""
    for folder, source in (("placing", ODD_ONLY), ("evicting", NEWEST_LEAVES)):
        (tmp_path / folder).mkdir()
        # `podman kube play` drops an empty first line from a ConfigMap's file.
        (tmp_path / folder / f"{folder}.py").write_text(source.lstrip())
    (tmp_path / "placing/rules").mkdir()
    (tmp_path / "placing/rules/parity.py").write_text("def odd(name): return int(name[-1]) % 2")
    rows = "".join(f"{time},{name}\n" for time, name in enumerate("1221353513"))
    (tmp_path / "requests.csv").write_text(f"time,name\n{rows}")
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path / "s.toml"


@pytest.fixture
def check_plug_ins():
    """Only odd names are kept, two at a time, and 1 outlasts the newer ones as under no LRU."""

    def check(results):
        rows = results.rows("mine", "requests.csv")
        assert [row["status"][0] for row in rows] == list("mmmhmmmmhm")
        assert all(float(row["latency_ms"]) >= 20 for row in rows if row["status"] == "miss")

    return check


@pytest.fixture
def site(on, request):
    return request.getfixturevalue({"containers": "podman", "ssh": "lab"}.get(on, on))
