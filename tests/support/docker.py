"""Commands for the container tests."""
import os
import subprocess
from pathlib import Path


def sh(*words: object, check: bool = True, text: str | None = None, cwd: Path | None = None, **environment: str) -> str:
    done = subprocess.run(
        [str(word) for word in words],
        capture_output=True,
        text=True,
        input=text,
        cwd=cwd,
        timeout=900,
        env={**os.environ, **environment},
    )
    assert done.returncode == 0 or not check, f"{words}: {done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done.stdout


def docker(*words: object, check: bool = True, text: str | None = None) -> str:
    return sh("docker", *words, check=check, text=text)


class Compose:
    """One project, under Compose 2 where there is one and else under 1.29."""

    def __init__(self, project: str, folder: Path, **environment: str) -> None:
        self.project, self.folder, self.environment = project, folder, environment
        self.program = (
            ["docker", "compose"] if "version" in docker("compose", "version", check=False) else ["docker-compose"]
        )

    def __call__(self, *words: object) -> str:
        return sh(
            *self.program,
            "--project-name",
            self.project,
            *words,
            check=True,
            text=None,
            cwd=self.folder,
            **self.environment,
        )

    def __enter__(self) -> "Compose":
        return self

    def __exit__(self, *_: object) -> None:
        self("down", "--volumes", "--timeout", "5")

    def container(self, service: str) -> str:
        return docker(
            "ps",
            "--all",
            "--quiet",
            "--filter",
            f"label=com.docker.compose.project={self.project}",
            "--filter",
            f"label=com.docker.compose.service={service}",
        ).strip()

    def token(self, service: str) -> str:
        return self("exec", "-T", service, "cat", "/etc/convene/secrets/api.token").strip()
