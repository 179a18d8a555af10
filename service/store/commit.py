"""Several writes as one, made only if what the writer read still holds.

This is a script and not WATCH with MULTI, because a full Redis refuses every transaction, even one that would free
memory, while a script may be allowed to write.
"""

from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis

Command = tuple[Any, ...]

# ARGV is the number of conditions, then each condition and each write as its length and its words.
_SCRIPT = """
local at = 2
local function next_command()
  local first, last = at + 1, at + tonumber(ARGV[at])
  at = last + 1
  return {unpack(ARGV, first, last)}
end
for _ = 1, tonumber(ARGV[1]) do
  local condition = next_command()
  local expected = table.remove(condition)
  if (redis.call(unpack(condition)) or '') ~= expected then return 0 end
end
local writes = {}
while at <= #ARGV do
  local write = next_command()
  -- Redis undoes nothing if a script stops halfway.
  if not redis.acl_check_cmd(unpack(write)) then return redis.error_reply('NOPERM ' .. write[1]) end
  writes[#writes + 1] = write
end
for _, write in ipairs(writes) do redis.call(unpack(write)) end
return 1
"""


async def commit(
    redis: Redis, writes: Sequence[Command], *, provided: Sequence[Command] = (), even_if_full: bool = False
) -> bool:
    """Run `writes` atomically, unless one of the conditions in `provided` fails.

    A condition is a read followed by the text that it must give, with "" for nothing: ("GET", key, "7"). Every command
    names one key, as its second word. `even_if_full` is for small writes that accepted work depends on.
    """
    commands = [*provided, *writes]
    keys = list(dict.fromkeys(command[1] for command in commands))
    words = [word for command in commands for word in (len(command), *command)]
    heading = "#!lua flags=allow-oom" if even_if_full else "#!lua"
    return bool(await redis.eval(heading + _SCRIPT, len(keys), *keys, len(provided), *words))
