"""Seeded damage to a protobuf message."""

import math
import struct

INTEGERS = [0, 1, 2, 3, 4, 5, 7, 200, 1000, 2**16, 2**31 - 1]
FLOATS = [0.0, -1.0, 1.0, 1e-320, 1e-150, 1e3, 1e150, 1e308, -1e308, math.inf, math.nan]
TEXTS = ["", " ", "\0", "age", "AGE", "stage", "1", "no", "log", "gamma", "multinomial", "é" * 300]


def mutated(message, chance):
    """The bytes of the message with a few fields, or a few bytes, changed."""
    copy = type(message)()
    copy.CopyFrom(message)
    if chance.random() < 0.8:
        for _ in range(chance.randint(1, 3)):
            _change_field(*chance.choice(list(_fields(copy))), chance)
        return copy.SerializeToString()
    payload = bytearray(copy.SerializeToString())
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(payload) + 1)
        payload[start : start + chance.choice([0, 1, 1, 999])] = chance.randbytes(1)
    return bytes(payload)


def _fields(message):
    for field in message.DESCRIPTOR.fields:
        yield message, field
    for field, value in message.ListFields():
        if field.message_type:
            # Of many like entries one is enough, or a schema's would crowd out a batch's fields.
            yield from _fields(value[len(value) // 2] if field.is_repeated else value)


def _change_field(message, field, chance):
    value = getattr(message, field.name)
    if chance.random() < 0.1:
        message.ClearField(field.name)
    elif field.is_repeated and value and chance.random() < 0.6:
        place = chance.randrange(len(value))
        value.append(value[place]) if chance.random() < 0.5 else value.pop(place)
    elif field.message_type:
        value.add() if field.is_repeated else value.SetInParent()
    elif field.is_repeated:
        value.append(_scalar(field, b"", chance))
    else:
        setattr(message, field.name, _scalar(field, value, chance))


def _scalar(field, old, chance):
    if field.type == field.TYPE_BYTES:
        return _array(old, chance)
    choices = {field.TYPE_STRING: TEXTS, field.TYPE_DOUBLE: FLOATS, field.TYPE_BOOL: [True, False]}
    return chance.choice(choices.get(field.type, INTEGERS))


def _array(old, chance):
    if chance.random() < 0.25:
        return chance.choice([old * 2, old[:-1], old[4:], chance.randbytes(len(old) or 4)])
    if len(old) >= 8 and chance.random() < 0.8:
        item = struct.pack("<d", chance.choice(FLOATS))
    else:
        item = struct.pack("<i", chance.choice([-2, -1, *INTEGERS]))
    start = len(item) * chance.randrange(max(1, len(old) // len(item)))
    return old[:start] + item + old[start + len(item) :]
