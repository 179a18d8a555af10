"""How long a list in a request may be. Every limit on a value is the engine's; these few are the service's own.

Like the limit on a body's size, they bound what a request can cost a shared server before its work has been estimated
and admitted. The library, which spends only its caller's time, has no need of them.
"""

from engine.market.schedules import MOST_TIMES

MOST_LISTED_TIMES = MOST_TIMES
MOST_PILLARS = 2_000
MOST_DIVIDENDS = 500
MOST_HOLIDAYS = 2_000
MOST_JOINT_CALENDARS = 10
MOST_INDICES = 50
MOST_FIXINGS = 20_000
