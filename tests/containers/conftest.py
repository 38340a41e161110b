"""Images for the container tests. They are made here, under names of their own, and removed afterwards."""
import shutil
import subprocess
import uuid
import warnings

import pytest

from docker import docker, sh
from programs import ROOT


@pytest.fixture(scope="session")
def tag():
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode != 0:
        warnings.warn("THE CONTAINER TESTS DID NOT RUN: there is no Docker engine")
        pytest.skip("NO DOCKER ENGINE: the image, the testbeds, the package and the units are NOT tested")
    name = f"convene-test-{uuid.uuid4().hex[:8]}"
    yield name
    for image in docker("images", "--format", "{{.Repository}}", f"{name}*").split():
        docker("rmi", "--force", image, check=False)


@pytest.fixture(scope="session")
def base(tag):
    if subprocess.run(["docker", "image", "inspect", "debian:12-slim"], capture_output=True).returncode == 0:
        return "debian:12-slim"
    sh(ROOT / "tests/containers/make-base", f"{tag}-base")
    return f"{tag}-base"


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """What git knows of or would add, so no build and no ignored file."""
    folder = tmp_path_factory.mktemp("clone")
    for name in sh("git", "-C", ROOT, "ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


@pytest.fixture(scope="session")
def image(tag, base, clone):
    for name, target in ((f"{tag}-build", ["--target", "build"]), (tag, [])):
        docker("build", "--force-rm", "--network", "host", "--build-arg", f"BASE={base}", *target, "--tag", name, clone)
    return tag


@pytest.fixture(scope="session")
def host_image(image, base, tmp_path_factory):
    """A clean machine with systemd, on which the package from the clone is installed."""
    folder = tmp_path_factory.mktemp("host")
    (folder / "Dockerfile").write_text(
        f"""
        FROM {image}-build AS package
        RUN ./run package
        FROM {base}
        RUN apt-get update && apt-get install -y --no-install-recommends systemd dbus openssl
        COPY --from=package /src/build/*.deb /root/
        RUN rm -f /etc/dpkg/dpkg.cfg.d/docker && apt-get install -y --no-install-recommends /root/convene_*.deb
        RUN rm /etc/convene/*.key /etc/convene/*.token /etc/convene/*.identity
        RUN systemctl mask getty.target systemd-sysctl systemd-binfmt systemd-modules-load systemd-timesyncd
        STOPSIGNAL SIGRTMIN+3
        CMD ["/lib/systemd/systemd"]
    """
    )
    for name, target in ((f"{image}-package", ["--target", "package"]), (f"{image}-host", [])):
        docker("build", "--force-rm", "--network", "host", *target, "--tag", name, folder)
    return f"{image}-host"
