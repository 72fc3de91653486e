"""The Redis store's keys, and its atomic steps in Lua.

hetsched:format            the format version
hetsched:cells             hash: cell -> timed | stepped
hetsched:records:<cell>    hash: key -> value
hetsched:revisions:<cell>  hash: key -> the revision that wrote it; '' -> the cell's revision
hetsched:epochs:<cell>     hash: <number>:<part> -> value
hetsched:clock             hash: the service's latest time, and how far it is ahead of Redis's own
hetsched:replicas          sorted set: replica, by when its lease ends
hetsched:holders           hash: cell -> '<replica> <fence>'
"""

from hetsched.live.stores.interface import CLOCKS_CHANGED

_PRELUDE = f"""
-- Lua prints large numbers with too few digits.
local function digits(number) return string.format('%.0f', number) end

-- Redis's time in microseconds, held back from ever going backward.
local function now()
  local time = redis.call('TIME')
  local clock = redis.call('HMGET', 'hetsched:clock', 'latest', 'ahead')
  local latest, ahead = tonumber(clock[1]) or 0, tonumber(clock[2]) or 0
  local own = time[1] * 1000000 + time[2]
  ahead = math.max(ahead, latest - own)
  redis.call('HSET', 'hetsched:clock', 'latest', digits(own + ahead), 'ahead', digits(ahead))
  return own + ahead
end

local function clocks_changed(channel) redis.call('PUBLISH', channel, '{CLOCKS_CHANGED}') end
"""

# ARGV: cell, the revision known. Gives the revision, then each key and its value ('' if unchanged).
LOAD = """
local revisions, since = 'hetsched:revisions:' .. ARGV[1], tonumber(ARGV[2])
local revision = tonumber(redis.call('HGET', revisions, '')) or 0
if revision == since then return {} end
local reply, all = {revision}, redis.call('HGETALL', revisions)
for i = 1, #all, 2 do
  if all[i] ~= '' then
    local changed = tonumber(all[i + 1]) > since or revision < since
    reply[#reply + 1] = all[i]
    reply[#reply + 1] = changed and redis.call('HGET', 'hetsched:records:' .. ARGV[1], all[i]) or ''
  end
end
return reply
"""

CONFLICT, FENCED_OUT = 0, -1
COMMIT = (
    _PRELUDE
    + f"""
local channel, cell, expected, replica, fence, mode, announce, prune_from, prune_to,
      number, head, schedule, snapshot = unpack(ARGV, 1, 13)
local records, revisions, epochs =
      'hetsched:records:' .. cell, 'hetsched:revisions:' .. cell, 'hetsched:epochs:' .. cell
local time = now()
if fence ~= '' then
  local lease_ends = tonumber(redis.call('ZSCORE', 'hetsched:replicas', replica)) or 0
  local holder = redis.call('HGET', 'hetsched:holders', cell)
  if lease_ends <= time or holder ~= replica .. ' ' .. fence then return {FENCED_OUT} end
end
local revision = tonumber(redis.call('HGET', revisions, '')) or 0
if revision ~= tonumber(expected) then return {CONFLICT} end

-- Taken from the clock, a revision is not used twice even if Redis loses its latest writes.
revision = math.max(revision + 1, time)
redis.call('HSET', revisions, '', digits(revision))
for i = 14, #ARGV, 2 do
  if ARGV[i + 1] == '' then
    redis.call('HDEL', records, ARGV[i])
    redis.call('HDEL', revisions, ARGV[i])
  else
    redis.call('HSET', records, ARGV[i], ARGV[i + 1])
    redis.call('HSET', revisions, ARGV[i], digits(revision))
  end
end
for old = tonumber(prune_from), tonumber(prune_to) - 1 do
  redis.call('HDEL', epochs, digits(old) .. ':head', digits(old) .. ':schedule', digits(old) .. ':snapshot')
end
if number ~= '' then
  redis.call('HSET', epochs,
    number .. ':head', head, number .. ':schedule', schedule, number .. ':snapshot', snapshot)
end
if mode ~= '' then
  if mode == 'deleted' then redis.call('HDEL', 'hetsched:cells', cell)
  else redis.call('HSET', 'hetsched:cells', cell, mode) end
  if mode ~= 'timed' then redis.call('HDEL', 'hetsched:holders', cell) end
  clocks_changed(channel)
end
if announce == '1' then redis.call('PUBLISH', channel, cell) end
return revision
"""
)

# ARGV: channel, replica, lease in microseconds, format. Gives the time, then each cell held and its fence.
HOLD = (
    _PRELUDE
    + """
local channel, me, lease, format = unpack(ARGV)
redis.call('SET', 'hetsched:format', format, 'NX')
local time = now()
redis.call('ZREMRANGEBYSCORE', 'hetsched:replicas', '-inf', digits(time))
redis.call('ZADD', 'hetsched:replicas', digits(time + lease), me)
local alive, replicas = {}, redis.call('ZRANGE', 'hetsched:replicas', 0, -1)
for _, replica in ipairs(replicas) do alive[replica] = true end

local holders, all = {}, redis.call('HGETALL', 'hetsched:holders')
for i = 1, #all, 2 do holders[all[i]] = all[i + 1] end
local timed, mine, free = 0, {}, {}
all = redis.call('HGETALL', 'hetsched:cells')
for i = 1, #all, 2 do
  if all[i + 1] == 'timed' then
    timed = timed + 1
    local holder, fence = string.match(holders[all[i]] or '', '(%S+) (%S+)')
    if holder == me then mine[#mine + 1] = {all[i], fence}
    elseif not (holder and alive[holder]) then free[#free + 1] = all[i] end
  end
end

local share = math.ceil(timed / #replicas)
if #mine > share then clocks_changed(channel) end
while #mine > share do redis.call('HDEL', 'hetsched:holders', table.remove(mine)[1]) end
while #mine < share and #free > 0 do
  local cell = table.remove(free)
  redis.call('HSET', 'hetsched:holders', cell, me .. ' ' .. digits(time))
  mine[#mine + 1] = {cell, digits(time)}
end
return {time, mine}
"""
)

# ARGV: channel, replica.
LEAVE = _PRELUDE + "redis.call('ZREM', 'hetsched:replicas', ARGV[2]) clocks_changed(ARGV[1])"
