"""The answer to `recent`, which a live run and a replay give alike."""

from collections.abc import Collection

from daq_service.daemon.network import requests
from daq_service.errors import RefusedError
from daq_service.wire.format import Fields
from daq_service.wire.publisher import Publisher
from daq_service.wire.recent import Recent


def recent_rows(publisher: Publisher, request: requests.Recent, topics: Collection[str]) -> Fields:
    if request.topic not in topics:
        raise RefusedError(
            f'There is no topic of samples "{request.topic}". Choose from {", ".join(topics)}.'
        )
    recent = publisher.recent or Recent()
    answer = recent.rows_answer(request.topic, request.seconds, request.before)
    return {"run": publisher.run, **answer}
