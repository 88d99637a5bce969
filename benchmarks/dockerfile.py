"""Carries out a Dockerfile's steps without Docker: each stage is a folder, and each command runs in a chroot of it.

Only the instructions that our Dockerfile uses are known. Any other is an error, so that none is skipped.
"""

import json
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from string import Template

_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_MOUNT_AND_RUN = 'mount -t proc proc "$0/proc" && mount -t tmpfs -o mode=1777 shm "$0/dev/shm" && exec "$@"'


@dataclass
class Stage:
    root: Path
    variables: dict[str, str] = field(default_factory=lambda: {"PATH": _PATH})
    user: str = "0"
    workdir: str = "/"
    entrypoint: list[str] = field(default_factory=list)
    command: list[str] = field(default_factory=list)

    def path(self, in_image: str) -> Path:
        return self.root / Path(self.workdir, in_image).relative_to("/")

    def chroot_command(self, command: Sequence[str], variables: Mapping[str, str]) -> list[str]:
        """A command line that runs `command` in this stage, as its user. Its mounts are private, and end with it."""
        accounts = (line.split(":") for line in self.path("/etc/passwd").read_text().splitlines())
        ids, home = next(
            (f"{uid}:{gid}", home) for name, _, uid, gid, _, home, _ in accounts if self.user in (name, uid)
        )
        assignments = [f"{name}={value}" for name, value in {"HOME": home, **self.variables, **variables}.items()]
        return [
            *("unshare", "--mount", "sh", "-c", _MOUNT_AND_RUN, str(self.root)),
            *("chroot", f"--userspec={ids}", str(self.root)),
            *("env", "--ignore-environment", f"--chdir={self.workdir}", *assignments, *command),
        ]


def build(project: Path, folder: Path, base: Callable[[str], Path], variables: Mapping[str, str]) -> Stage:
    """The last stage. `base` gives the root that stands in for a FROM image, and `variables` are for RUN alone."""
    context = folder / "context"
    for name in context_files(project):
        (context / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(project / name, context / name)
    named: dict[str, Stage] = {}
    for number, (instruction, text) in enumerate(_steps(project / "Dockerfile"), start=1):
        print(f"Step {number}: {instruction} {text}", flush=True)
        match instruction, shlex.split(text):
            case "FROM", [image, *alias]:
                stage = Stage(folder / f"stage-{number}")
                subprocess.run(["cp", "--archive", base(image), stage.root], check=True)
                if alias:
                    named[alias[-1]] = stage
            case "COPY", [option, source, target] if option.startswith("--from="):
                _copy(named[option.removeprefix("--from=")].path(source), stage, target)
            case "COPY", [source, target]:
                _copy(context / source, stage, target)
            case "RUN", _:
                subprocess.run(stage.chroot_command(["sh", "-c", text], variables), check=True)
            case "ENV", assignments:
                pairs = (assignment.split("=", 1) for assignment in assignments)
                stage.variables |= {name: Template(value).substitute(stage.variables) for name, value in pairs}
            case "USER", [user]:
                stage.user = user
            case "WORKDIR", [workdir]:
                stage.workdir = str(Path(stage.workdir, workdir))
                stage.path(".").mkdir(parents=True, exist_ok=True)
            case "ENTRYPOINT", _:
                stage.entrypoint = json.loads(text)
            case "CMD", _:
                stage.command = json.loads(text)
            case "EXPOSE", _:
                pass  # it only documents a port
            case _:
                raise NotImplementedError(f"cannot replay: {instruction} {text}")
    return stage


def context_files(project: Path) -> Iterator[Path]:
    """What .dockerignore lets through. The last rule that matches a file, or a folder above it, decides."""
    rules = (project / ".dockerignore").read_text().split()
    for name in (path.relative_to(project) for path in project.rglob("*") if path.is_file()):
        places = [name, *name.parents[:-1]]
        matching = [rule for rule in rules if any(_matches(place, rule.removeprefix("!")) for place in places)]
        if not matching or matching[-1].startswith("!"):
            yield name


def _matches(place: Path, pattern: str) -> bool:
    if pattern.startswith("**/"):
        return place.match(pattern.removeprefix("**/"))
    return len(place.parts) == len(Path(pattern).parts) and fnmatch(str(place), pattern)


def _steps(dockerfile: Path) -> Iterator[tuple[str, str]]:
    for line in dockerfile.read_text().replace("\\\n", "").splitlines():
        if line.strip() and not line.startswith("#"):
            instruction, _, text = line.partition(" ")
            yield instruction, text


def _copy(source: Path, stage: Stage, target: str) -> None:
    destination = stage.path(target)
    if source.is_dir():
        shutil.copytree(source, destination, symlinks=True, dirs_exist_ok=True)
    else:
        (destination if target.endswith("/") else destination.parent).mkdir(parents=True, exist_ok=True)
        shutil.copy(source, destination)
