"""Libraries that only some users install."""

from types import ModuleType

from daq_service.errors import DaqError


def load_pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise DaqError("A DataFrame needs pandas. Install it with `pip install pandas`.") from None
    module: ModuleType = pandas
    return module
