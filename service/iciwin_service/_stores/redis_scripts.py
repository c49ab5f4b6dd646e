"""The Redis store's writes, as Lua scripts, which Redis runs atomically.

    iciwin:version          the format's version
    iciwin:session:ID       hash: Record's fields, `key`, and `seq:SLOT` and `receipt:SLOT`
    iciwin:owner:OWNER      sorted set of ids, for listing
    iciwin:expiry           sorted set of all ids, by expiry
    iciwin:keys             hash of OWNER:KEY to id
    iciwin:reserved         the sum of the sessions' reservations
    iciwin:tombstone:ID     the owner of an expired session
    iciwin:probe            written, for a moment, to see whether writes are taken

Numbers are passed through as text, which Lua would otherwise print with too few digits.
"""

CREATE = """
local id, owner, key, reserved, expires, config, state, max_sessions, max_bytes, version =
    unpack(ARGV)
local earlier = key ~= '' and redis.call('HGET', 'iciwin:keys', key)
if earlier then return earlier end
local sessions = redis.call('ZCARD', 'iciwin:expiry')
local bytes = tonumber(redis.call('GET', 'iciwin:reserved') or '0')
if sessions >= tonumber(max_sessions) or bytes + reserved > tonumber(max_bytes) then
    return {sessions, bytes}
end
redis.call('HSET', 'iciwin:session:' .. id, 'owner', owner, 'key', key, 'config', config,
    'reserved', reserved, 'revision', 0, 'next_seq', 0, 'expires', expires, 'state', state)
redis.call('ZADD', 'iciwin:owner:' .. owner, 0, id)
redis.call('ZADD', 'iciwin:expiry', expires, id)
redis.call('INCRBY', 'iciwin:reserved', reserved)
if tonumber(redis.call('GET', 'iciwin:version') or '0') < tonumber(version) then
    redis.call('SET', 'iciwin:version', version)
end
if key ~= '' then redis.call('HSET', 'iciwin:keys', key, id) end
return id
"""

COMMIT = """
local id, revision, next_seq, expires, state, forget, next_revision = unpack(ARGV)
local session = 'iciwin:session:' .. id
if redis.call('HGET', session, 'revision') ~= revision then return 0 end
redis.call('HSET', session, 'next_seq', next_seq, 'expires', expires, 'state', state,
    'revision', next_revision)
redis.call('ZADD', 'iciwin:expiry', expires, id)
for old = 0, forget - 1 do redis.call('HDEL', session, 'seq:' .. old, 'receipt:' .. old) end
for at = 8, #ARGV, 3 do
    local slot, seq, receipt = unpack(ARGV, at, at + 2)
    redis.call('HSET', session, 'seq:' .. slot, seq, 'receipt:' .. slot, receipt)
end
return 1
"""

RESERVE = """
local id, reserved, max_bytes = unpack(ARGV)
local session = 'iciwin:session:' .. id
local held = redis.call('HGET', session, 'reserved')
if not held or tonumber(held) >= tonumber(reserved) then return 0 end
local total = redis.call('GET', 'iciwin:reserved') - held + reserved
if total <= tonumber(max_bytes) then
    redis.call('HSET', session, 'reserved', reserved)
    redis.call('DECRBY', 'iciwin:reserved', held)
    redis.call('INCRBY', 'iciwin:reserved', reserved)
end
return total
"""

RECEIPT = """
local id, seq, depth = unpack(ARGV)
local session = 'iciwin:session:' .. id
for slot = 0, depth - 1 do
    if redis.call('HGET', session, 'seq:' .. slot) == seq then
        return redis.call('HGET', session, 'receipt:' .. slot)
    end
end
return false
"""

_REMOVE = """
local function remove(id)
    local session = 'iciwin:session:' .. id
    local owner, key, reserved = unpack(redis.call('HMGET', session, 'owner', 'key', 'reserved'))
    redis.call('ZREM', 'iciwin:expiry', id)
    if owner then
        redis.call('DEL', session)
        redis.call('ZREM', 'iciwin:owner:' .. owner, id)
        redis.call('HDEL', 'iciwin:keys', key)
        redis.call('DECRBY', 'iciwin:reserved', reserved)
    end
    return owner
end
"""

DELETE = _REMOVE + "remove(ARGV[1])"

EXPIRE = f"""{_REMOVE}
local now, seconds = unpack(ARGV)
local due = redis.call('ZRANGEBYSCORE', 'iciwin:expiry', '-inf', now)
for _, id in ipairs(due) do
    local owner = remove(id)
    if owner then redis.call('SET', 'iciwin:tombstone:' .. id, owner, 'EX', seconds) end
end
return #due
"""
