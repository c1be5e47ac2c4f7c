"""How the variance of a correction grows with its age: message type 10."""

from typing import NamedTuple

from gpsdod.gnss.bits import Bits


class Degradation(NamedTuple):
    """DO-229's parameters under its names, in metres and seconds."""

    b_rrc: float
    c_ltc_lsb: float
    c_ltc_v1: float
    i_ltc_v1: int
    c_ltc_v0: float
    i_ltc_v0: int
    c_er: float
    c_iono_step: float
    i_iono: int
    c_iono_ramp: float
    rss_udre: bool
    rss_iono: bool
    c_covariance: float


def decode_degradation(message: Bits) -> Degradation:
    field = message.unsigned
    return Degradation(
        b_rrc=field(14, 10) * 0.002,
        c_ltc_lsb=field(24, 10) * 0.002,
        c_ltc_v1=field(34, 10) * 5e-5,
        i_ltc_v1=field(44, 9),
        c_ltc_v0=field(53, 10) * 0.002,
        i_ltc_v0=field(63, 9) or 1,
        c_er=field(101, 6) * 0.5,
        c_iono_step=field(107, 10) * 0.001,
        i_iono=field(117, 9) or 1,
        c_iono_ramp=field(126, 10) * 5e-6,
        rss_udre=bool(field(136, 1)),
        rss_iono=bool(field(137, 1)),
        c_covariance=field(138, 7) * 0.1,
    )


def combined_variance(terms_m: tuple[float, ...], root_sum_square: bool) -> float:
    return sum(term**2 for term in terms_m) if root_sum_square else sum(terms_m) ** 2
