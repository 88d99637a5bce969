-- The cache's index and its byte budget. Keys, after the prefix:
--
--   cache:entries   hash     name -> {blob, bytes, digest}
--   cache:used      zset     name -> when it was last used, as a count of uses
--   cache:uses      string   that count
--   cache:bytes     string   the sum of the entries' bytes
--
-- Invariant: `entries` and `used` have the same names, and `bytes` is their total size. After an entry is admitted,
-- that total is within the budget.

local ENTRIES, USED, BYTES = key('cache', 'entries'), key('cache', 'used'), key('cache', 'bytes')

local function touch(name)
  call('ZADD', USED, call('INCR', key('cache', 'uses')), name)
end

function op.forget(args)
  local entry = call('HGET', ENTRIES, args.name)
  call('ZREM', USED, args.name)
  if entry then
    entry = cjson.decode(entry)
    call('UNLINK', entry.blob[1])
    call('HDEL', ENTRIES, args.name)
    call('DECRBY', BYTES, entry.bytes)
  end
end

-- Forgets the least recently used entries until `bytes` are freed or none is left. Returns the bytes freed.
function op.shrink(args)
  local before, freed = tonumber(call('GET', BYTES) or 0), 0
  while freed < args.bytes do
    local oldest = call('ZRANGE', USED, 0, 0)[1]
    if not oldest then break end
    op.forget({ name = oldest })
    freed = before - (call('GET', BYTES) or 0)
  end
  return freed
end

-- The entry of this name, which now counts as the most recently used, or false.
function op.find(args)
  local entry = call('HGET', ENTRIES, args.name)
  if not entry then return false end
  touch(args.name)
  return cjson.decode(entry)
end

-- Adds an entry, forgetting others to keep within the budget. Of two that race for one name, the first stays.
function op.admit(args)
  if call('HEXISTS', ENTRIES, args.name) == 1 or not is_complete(args.entry.blob) then
    call('UNLINK', args.entry.blob[1])
    return false
  end
  while tonumber(call('GET', BYTES) or 0) + args.entry.bytes > args.budget do
    local oldest = call('ZRANGE', USED, 0, 0)[1]
    if oldest then op.forget({ name = oldest }) else call('DEL', BYTES) end
  end
  call('PERSIST', args.entry.blob[1])
  call('HSET', ENTRIES, args.name, cjson.encode(args.entry))
  call('INCRBY', BYTES, args.entry.bytes)
  touch(args.name)
  return true
end
