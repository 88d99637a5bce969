-- Shared by every script. Each later file adds operations to `op`; worker/store/connection.py calls one of them,
-- with its keywords as the table `args`.
--
-- Invariant: the store runs one script at a time, so no client sees an operation half done, and each operation may
-- rely on the invariants that the other files state. Lua counts from 1; stages, parts and pieces count from 0.

local op = {}
local call = redis.call

-- Milliseconds on the store's clock, the only one that the service compares.
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...)
  return PREFIX .. table.concat({ ... }, ':')
end

-- A store that is above its `maxmemory` refuses a script's writes, unless the first one is a deletion. The steps here
-- are small, and a full store needs them to be emptied, so all must run. The key never exists: neither call changes it.
local probe = redis.pcall('SET', key('absent'), '', 'XX')
local is_over_limit = type(probe) == 'table' and string.find(probe.err or '', 'OOM') ~= nil
if is_over_limit then call('DEL', key('absent')) end

-- A hash as a table, or nil if there is none.
local function read_record(name)
  local flat, record = call('HGETALL', name), {}
  for i = 1, #flat, 2 do record[flat[i]] = flat[i + 1] end
  return record.id and record or nil
end

-- A blob is {key, pieces}. It is incomplete if the store lost data while it was being written.
local function is_complete(blob)
  return call('HLEN', blob[1]) == blob[2]
end
