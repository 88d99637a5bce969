-- Shared by every script. Each later file adds operations to `op`; worker/store.py calls one of them.

local op = {}
local call = redis.call

-- Milliseconds on the store's clock, the only one that the service compares.
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...)
  return PREFIX .. table.concat({ ... }, ':')
end

-- A hash as a table, or nil if there is none.
local function read_record(name)
  local flat, record = call('HGETALL', name), {}
  for i = 1, #flat, 2 do record[flat[i]] = flat[i + 1] end
  return record.id and record or nil
end

-- A blob is {key, pieces}. It is incomplete if the store lost data while it was being written.
local function complete(blob)
  return call('HLEN', blob[1]) == blob[2]
end
