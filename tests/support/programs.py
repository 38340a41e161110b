"""Where the programs under test are."""
import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("TEST_BIN", ROOT / "build" / "bin")).resolve()
CLIENT, DAEMON = BIN / "convene", BIN / "convened"
EXAMPLES = ROOT / "conf" / "examples"
