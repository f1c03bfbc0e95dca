"""The image under test. Whatever a test makes in Docker has a name of its own, and is removed."""

import os
import shutil

import builder
import pytest
from containers import docker, unique_name

BUILD_SECONDS = 3600
PROFILE = "unoptimised"


def pytest_addoption(parser):
    parser.addoption("--builder", help="build on this image rather than on one of local files")
    parser.addoption("--image", help="test this image rather than build one")
    parser.addoption(
        "--cluster",
        metavar="COMMAND",
        help="also test on the cluster that kubectl uses; COMMAND IMAGE must copy an image into it",
    )
    parser.addoption("--restarts", type=int, default=2, help="of each company, on the cluster")
    parser.addoption("--install", action="store_true", help="also run `cargo install`, twice")


@pytest.fixture(scope="session")
def engine():
    if not shutil.which("docker") or docker("info", code=None).returncode != 0:
        pytest.skip("no Docker engine is at hand")


@pytest.fixture(scope="session")
def builder_image(engine, pytestconfig, tmp_path_factory):
    if chosen := pytestconfig.getoption("builder"):
        yield chosen
        return
    if not builder.is_possible():
        pytest.skip("this is not Debian: name a Rust image with --builder")
    tag = unique_name()
    try:
        builder.import_builder(tag, tmp_path_factory.mktemp("builder"))
        yield tag
    finally:
        docker("image", "prune", "--all", "--force", "--filter", f"label=builder={tag}")


@pytest.fixture(scope="session")
def image(engine, request):
    if chosen := request.config.getoption("image"):
        yield chosen
        return
    tag, base = unique_name(), request.getfixturevalue("builder_image")
    arguments = [f"--build-arg=BUILDER={base}", f"--build-arg=PROFILE={PROFILE}", "--force-rm"]
    if not request.config.getoption("builder"):
        arguments.append("--network=none")
    docker(
        "build", "--file=deploy/Dockerfile", "--tag", tag, *arguments, ".", timeout=BUILD_SECONDS
    )
    yield tag
    docker("image", "rm", tag)


@pytest.fixture
def demo_build(image, request):
    """Variables with which Compose builds the image itself, from the layers that are there."""
    if request.config.getoption("image"):
        yield {"ENTENTE_IMAGE": image}
        return
    tag, base = unique_name(), request.getfixturevalue("builder_image")
    yield {"ENTENTE_IMAGE": tag, "ENTENTE_BUILDER": base, "ENTENTE_PROFILE": PROFILE}
    docker("image", "rm", tag, code=None)


@pytest.fixture(scope="session")
def helm():
    if not shutil.which("helm"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Helm is not installed")


@pytest.fixture
def readable_folder(tmp_path):
    """For files that a container's user reads, whatever the umask."""
    umask = os.umask(0o022)
    (tmp_path / "files").mkdir()
    yield tmp_path / "files"
    os.umask(umask)
