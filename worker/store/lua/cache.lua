-- The cache's index and its byte budget. Keys, after the prefix:
--
--   cache:entries   hash     name -> {blob, bytes, digest}
--   cache:used      zset     name -> when it was last used, as a count of uses
--   cache:bytes     string   the sum of the entries' bytes

local ENTRIES, USED, BYTES = key('cache', 'entries'), key('cache', 'used'), key('cache', 'bytes')

local function touch(name)
  call('ZADD', USED, call('INCR', key('cache', 'uses')), name)
end

function op.forget(a)
  local entry = call('HGET', ENTRIES, a.name)
  call('ZREM', USED, a.name)
  if entry then
    entry = cjson.decode(entry)
    call('UNLINK', entry.blob[1])
    call('HDEL', ENTRIES, a.name)
    call('DECRBY', BYTES, entry.bytes)
  end
end

-- Forgets the least recently used entries until `bytes` are freed or none is left. Returns the bytes freed.
function op.shrink(a)
  local before, freed = tonumber(call('GET', BYTES) or 0), 0
  while freed < a.bytes do
    local oldest = call('ZRANGE', USED, 0, 0)[1]
    if not oldest then break end
    op.forget({ name = oldest })
    freed = before - (call('GET', BYTES) or 0)
  end
  return freed
end

function op.find(a)
  local entry = call('HGET', ENTRIES, a.name)
  if not entry then return false end
  touch(a.name)
  return cjson.decode(entry)
end

function op.admit(a)
  if call('HEXISTS', ENTRIES, a.name) == 1 or not complete(a.entry.blob) then
    call('UNLINK', a.entry.blob[1])
    return false
  end
  while tonumber(call('GET', BYTES) or 0) + a.entry.bytes > a.budget do
    local oldest = call('ZRANGE', USED, 0, 0)[1]
    if oldest then op.forget({ name = oldest }) else call('DEL', BYTES) end
  end
  call('PERSIST', a.entry.blob[1])
  call('HSET', ENTRIES, a.name, cjson.encode(a.entry))
  call('INCRBY', BYTES, a.entry.bytes)
  touch(a.name)
  return true
end
