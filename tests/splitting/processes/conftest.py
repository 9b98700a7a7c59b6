import os
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def python(tmp_path):
    """Run a script in a new process, in a folder outside the checkout."""

    def python(script, code=0, **environment):
        (tmp_path / "script.py").write_text(textwrap.dedent(script))
        merged = os.environ | environment
        done = subprocess.run(
            [sys.executable, "script.py"],
            cwd=tmp_path,
            env={name: str(value) for name, value in merged.items() if value is not None},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == code, done.stderr
        return done

    return python
