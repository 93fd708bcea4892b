"""What the grouping of transmissions into exchanges remembers. It is one record, so that one pointer passes it on."""

import numpy as np

from wifiest.slots.exchanges.identities import AIDS, RADIOS
from wifiest.slots.exchanges.lengths import LINKS
from wifiest.slots.exchanges.record import EXCHANGE

MAX_FOLLOWERS = 80  # further stations in one exchange: a 160 MHz channel has 74 resource units
LONGEST_EXCHANGE = 100_000_000  # ns; ends an exchange that a stuck clock would keep open
NEVER, NO_TIME = 1 << 62, -1 << 62  # after and before all times, which can be negative on a clock that jumped

CHANNEL_RULES, LEGACY_RULES = 4, 5  # the rows of `rules` after those of the four categories

SETTINGS = np.dtype(
    [
        *((name, "i8") for name in ("slot", "sifs", "difs")),  # ns
        ("rules", "i8", (6, 3)),  # AIFSN, CWmin and CWmax
        ("observer", "i8"),
        ("flags", "i8"),  # that every exchange gets
        ("has_network", "?"),  # only one counts
        ("timed", "?"),  # the clock resolves slots
        ("own_clock", "?"),  # it is the radio's, not the file's
    ],
    align=True,
)

# The frame in hand. Times are in ns on the calibration's clock.
SPAN = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("to_file", "i8"),  # what turns these into times on the file's clock
        ("doubt", "i8"),  # of the clock
        ("slack", "i8"),  # by which its distance from the frame before may be off
        ("fit", "i8"),  # placement's word on its length
        ("timed", "?"),
    ],
    align=True,
)

STATE = np.dtype(
    [
        # The exchange in progress, or else the last.
        ("start", "i8"),
        ("end", "i8"),
        ("to_file", "i8"),
        ("end_doubt", "i8"),
        ("reserved", "i8"),  # the end of the latest NAV
        ("solicited", "i8"),  # the end of the responses that a trigger asked for, or NO_TIME
        ("latest_end", "i8"),  # until when its last frame may have lasted, if its end is open; or NO_TIME
        ("decoded", "i8"),  # the airtime of its frames whose length is known
        ("frames", "i8"),
        ("followers", "i8"),
        # Its last frame.
        ("last_kind", "i8"),
        ("last_sender", "i8"),
        ("last_start", "i8"),
        ("last_bytes", "i8"),
        ("last_fit", "i8"),
        # The last reading of the clock.
        ("clock_stamp", "i8"),
        ("clock_start", "i8"),
        ("clock_airtime", "i8"),
        ("txop_limits", "i8"),  # as last announced
        # The output.
        ("count", "i8"),
        ("written_until", "i8"),  # on the file's clock
        ("ticks", "i8"),  # QUIET records since the last exchange
        ("open", "?"),
        ("started", "?"),  # a frame has been seen
        ("written", "?"),  # an exchange has
        ("away", "?"),  # the recording has a hole before the next frame
        ("left", "?"),  # since the sniffer went to another channel
        ("expecting", "?"),  # a response
        ("answered", "?"),
        ("ours", "?"),  # it belongs to the network that counts
        ("carried", "?"),  # it has had a data or management frame
        ("garbled", "?"),
        ("collided", "?"),
        ("legacy", "?"),  # it contended without QoS
    ],
    align=True,
)

MEMORY = np.dtype(
    [
        ("settings", SETTINGS, (1,)),
        ("state", STATE, (1,)),
        ("span", SPAN, (1,)),
        ("group", EXCHANGE, (MAX_FOLLOWERS + 1,)),  # the access, and then its followers
        ("group_aids", "i8", (MAX_FOLLOWERS + 1,)),
        ("group_answered", "u1", (MAX_FOLLOWERS + 1,)),  # of frames that overlap
        ("group_ours", "u1", (MAX_FOLLOWERS + 1,)),
        ("links", LINKS, (1,)),
        ("aids", AIDS, (1,)),
        ("radios", RADIOS, (1,)),
    ],
    align=True,
)
