"""The process that the launcher starts. What it prints goes to the daemon's log."""

import os
import sys

from daq_service.companion import lifeline


def main() -> None:
    line = lifeline.hold()
    import msgspec

    from daq_service.config import config_from_dict
    from daq_service.lsl.launcher import REMEDY

    try:
        from daq_service.lsl.bridge import serve
    except (ImportError, OSError, RuntimeError) as error:
        sys.exit(f"pylsl does not load ({' '.join(str(error).split())[:200]}). {REMEDY}")
    serve(config_from_dict(msgspec.json.decode(line)))
    # An ordinary exit would wait for the lifeline's read.
    os._exit(0)


if __name__ == "__main__":
    main()
