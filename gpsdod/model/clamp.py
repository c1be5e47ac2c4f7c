"""Limits a number. This is several times quicker than min(max(...)), and runs often each epoch."""


def clamp(value: float, lowest: float, highest: float) -> float:
    return lowest if value < lowest else highest if value > highest else value
