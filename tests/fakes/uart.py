"""What a UART makes of bytes that were sent at another baud rate, bit by bit (8N1)."""

_FRAMES = ["0" + f"{byte:08b}"[::-1] + "1" for byte in range(256)]


def received(data, sent_baud, listening_baud, keep_misframed=True):
    """The receiver waits for a falling edge, and then looks at the middle of each of its own bits.

    Some adapters pass on a byte whose stop bit is wrong, and others drop it.
    """
    if sent_baud == listening_baud:
        return data
    bit = sent_baud / listening_baud  # the receiver's bit, in the sender's bits
    line = "1" + "".join(_FRAMES[byte] for byte in data) + "1" * (int(10 * bit) + 2)
    middles = [int((n + 0.5) * bit) for n in range(10)]
    heard, at = bytearray(), 0
    while (edge := line.find("10", at) + 1) > 0:
        start, *bits, stop = (line[edge + middle] for middle in middles)
        if start == "1":
            at = edge + middles[0]
            continue
        if stop == "1" or keep_misframed:
            heard.append(int("".join(reversed(bits)), 2))
        at = edge + middles[-1]
    return bytes(heard)
