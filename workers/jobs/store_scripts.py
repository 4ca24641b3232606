"""The Lua scripts that change the job store. Redis runs each of them as one atomic step.

store.py lists the keys, and says what each script is for. An empty string stands for an argument that is not given.
"""

from __future__ import annotations

from workers.jobs.connection import PREFIX

_KEPT_EVENTS = 10_000

_PRELUDE = f"""
local function key(name)
  return '{PREFIX}' .. name
end

local seconds, microseconds = unpack(redis.call('TIME'))
local now = seconds .. '.' .. string.format('%06d', microseconds)

-- Put a job into a state, and announce that on the stream of events.
local function enter_state(job_id, state, part_id, accepted)
  redis.call('HSET', key('job:' .. job_id), 'state', state, 'at:' .. state, now)
  redis.call('ZADD', key('in:' .. state), accepted, job_id)
  redis.call('XADD', key('events'), 'MAXLEN', '~', {_KEPT_EVENTS}, '*',
             'job', job_id, 'state', state, 'part_id', part_id)
end
"""

# Answers 'stale', 'full', or the time at which the job was accepted.
_CREATE = """
local job_id = ARGV[1]
local part_id = ARGV[2]
local spec = ARGV[3]
local evictions_seen = ARGV[4]
local room = tonumber(ARGV[5])

if redis.call('HEXISTS', key('parts'), part_id) == 1 then
  return 'stale'
end

local evictions = redis.call('GET', key('evictions')) or '0'
if evictions ~= evictions_seen then
  return 'stale'
end

local waiting = redis.call('ZCARD', key('in:queued')) + redis.call('ZCARD', key('in:ready'))
if waiting >= room then
  return 'full'
end

redis.call('HSET', key('parts'), part_id, job_id)
redis.call('HSET', key('job:' .. job_id), 'spec', spec, 'part', part_id, 'at:accepted', now)
enter_state(job_id, 'queued', part_id, now)
return now
"""

# Answers the job's hash after the change, or nil if a condition does not hold.
_MOVE = """
local job_id = ARGV[1]
local source_states = ARGV[2]  -- with spaces between them
local target_state = ARGV[3]
local required_owner = ARGV[4]
local lease_key = ARGV[5]
local lease_holder = ARGV[6]
local attachment_kind = ARGV[7]
local attachment = ARGV[8]
local fields = {unpack(ARGV, 9)}  -- names and values in turn

local job = key('job:' .. job_id)
local state, owner, part_id, accepted = unpack(redis.call('HMGET', job, 'state', 'owner', 'part', 'at:accepted'))

local in_source_state = state and string.find(source_states, state, 1, true)
if not in_source_state then
  return nil
end
if required_owner ~= '' and owner ~= required_owner then
  return nil
end
if lease_key ~= '' and redis.call('GET', lease_key) ~= lease_holder then
  return nil
end

if #fields > 0 then
  redis.call('HSET', job, unpack(fields))
end
if attachment_kind ~= '' then
  redis.call('SET', key(attachment_kind .. ':' .. job_id), attachment)
end
if attachment_kind == 'scan' then
  redis.call('HSET', job, 'at:scanned', now)
end

local state_changes = target_state ~= '' and target_state ~= state
if state_changes then
  if target_state == 'correcting' then
    redis.call('HINCRBY', job, 'attempts', 1)
  end
  redis.call('ZREM', key('in:' .. state), job_id)
  enter_state(job_id, target_state, part_id, accepted)
end
return redis.call('HGETALL', job)
"""

# Each argument is a job's id.
_EVICT = """
for _, job_id in ipairs(ARGV) do
  local job = key('job:' .. job_id)
  local state, part_id = unpack(redis.call('HMGET', job, 'state', 'part'))
  if state then
    redis.call('HDEL', key('parts'), part_id)
    redis.call('ZREM', key('in:' .. state), job_id)
    redis.call('DEL', job, key('vectors:' .. job_id), key('scan:' .. job_id))
  end
end
redis.call('INCR', key('evictions'))
"""

# The arguments are the job's id, and then the names and values of its hash in turn.
_RESTORE = """
local job_id = ARGV[1]
local job = key('job:' .. job_id)
if redis.call('EXISTS', job) == 1 then
  return
end

redis.call('HSET', job, unpack(ARGV, 2))
local state, part_id, accepted = unpack(redis.call('HMGET', job, 'state', 'part', 'at:accepted'))
redis.call('HSET', key('parts'), part_id, job_id)
redis.call('ZADD', key('in:' .. state), accepted, job_id)
"""

# Format 1 listed a job under its part id with any padding. It takes no arguments.
_UNPAD = """
local entries = redis.call('HGETALL', key('parts'))
for index = 1, #entries, 2 do
  local padded, job_id = entries[index], entries[index + 1]
  local part_id = string.match(padded, '^ *(.-) *$')
  if part_id ~= padded and redis.call('HSETNX', key('parts'), part_id, job_id) == 1 then
    redis.call('HDEL', key('parts'), padded)
    redis.call('HSET', key('job:' .. job_id), 'part', part_id)
  end
end
"""

CREATE = _PRELUDE + _CREATE
MOVE = _PRELUDE + _MOVE
EVICT = _PRELUDE + _EVICT
RESTORE = _PRELUDE + _RESTORE
UNPAD = _PRELUDE + _UNPAD
