"""`cleanup.py ENGINE PROJECT FOLDER` removes a run's Compose project once its input closes.

The driver holds the other end of that pipe, so this happens however the driver ends. It is run
by its path and imports nothing of ours, so that it is ready at once.
"""

import shutil
import subprocess
import sys


def sweep(engine: str, project: str) -> None:
    def run(*arguments: str) -> list[str]:
        done = subprocess.run([engine, *arguments], stdout=subprocess.PIPE, text=True, check=True)
        return done.stdout.split()

    ours = ("--quiet", f"--filter=label=com.docker.compose.project={project}")
    if containers := run("ps", "--all", *ours):
        try:
            run("rm", "--force", *(["--time=0"] if engine == "podman" else []), *containers)
        except subprocess.CalledProcessError:  # Podman has that option only from version 4
            if containers := run("ps", "--all", *ours):
                run("rm", "--force", *containers)
    if engine == "podman":  # its Compose makes a pod too, from version 1.0.4
        run("pod", "rm", "--force", "--ignore", f"pod_{project}")
    if networks := run("network", "ls", *ours):
        run("network", "rm", *networks)


if __name__ == "__main__":
    sys.stdin.read()
    try:
        sweep(sys.argv[1], sys.argv[2])
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
    finally:
        shutil.rmtree(sys.argv[3], ignore_errors=True)
