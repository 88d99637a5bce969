-- The life of an uploaded file. Comes before jobs.lua. Keys, after the prefix:
--
--   file:ID       hash   the record (see worker/store/records.py), with owner, blob, pins and deleted
--   files:OWNER   zset   ID -> when it was uploaded or last named by a job, for the files that are not deleted
--   files_used    zset   the same, for all owners together
--   bytes         hash   OWNER -> the size of their files, requests and results
--   pins:JOB      set    the files that an unfinished job names
--
-- A deleted file is gone for its owner at once. Its bytes go when no job pins it.

local FILE_FORMAT = '1'
local FILES_USED, BYTES = key('files_used'), key('bytes')

local function charge(owner, bytes)
  if call('HINCRBY', BYTES, owner, string.format('%d', bytes)) <= 0 then call('HDEL', BYTES, owner) end
end

-- The first of the owner's quotas that one more of each count, and `size` more bytes, would pass.
local function passed_quota(a, counts, size)
  local quotas = a.quotas or {}
  for _, count in ipairs(counts) do
    if count[2] >= (quotas[count[1]] or math.huge) then return count[1] end
  end
  if (call('HGET', BYTES, a.owner) or 0) + size > (quotas.stored_bytes or math.huge) then return 'stored_bytes' end
end

local function mark_used(owner, id)
  call('ZADD', key('files', owner), now, id)
  call('ZADD', FILES_USED, now, id)
end

local function owned_file(owner, id)
  local file = read_record(key('file', id))
  return file and file.owner == owner and not file.deleted and file or nil
end

local function collect(id)
  local file = read_record(key('file', id))
  if file and file.format == FILE_FORMAT and file.deleted and tonumber(file.pins) == 0 then
    call('UNLINK', cjson.decode(file.blob)[1], key('file', id))
    charge(file.owner, -file.size)
  end
end

local function pin(job, id)
  call('HINCRBY', key('file', id), 'pins', call('SADD', key('pins', job.id), id))
  mark_used(job.owner, id)
end

local function unpin_all(job)
  for _, id in ipairs(call('SMEMBERS', key('pins', job.id))) do
    call('HINCRBY', key('file', id), 'pins', -1)
    collect(id)
  end
  call('DEL', key('pins', job.id))
end

function op.file_quota(a)
  return passed_quota(a, { { 'stored_files', call('ZCARD', key('files', a.owner)) } }, a.size)
end

function op.add_file(a)
  if not complete(a.blob) then return false end
  local quota = op.file_quota(a)
  if quota then
    call('UNLINK', a.blob[1])
    return { over_quota = quota }
  end
  call('PERSIST', a.blob[1])
  call('HSET', key('file', a.id), 'format', FILE_FORMAT, 'id', a.id, 'owner', a.owner, 'created_at', now,
    'size', a.size, 'sha256', a.sha256, 'blob', cjson.encode(a.blob), 'pins', 0)
  mark_used(a.owner, a.id)
  charge(a.owner, tonumber(a.size))
  return read_record(key('file', a.id))
end

function op.get_file(a)
  return owned_file(a.owner, a.id)
end

function op.pinned_file(a)
  return call('SISMEMBER', key('pins', a.job), a.id) == 1 and read_record(key('file', a.id))
end

function op.delete_file(a)
  local file = owned_file(a.owner, a.id)
  if file and file.format == FILE_FORMAT then
    call('HSET', key('file', a.id), 'deleted', now)
    call('ZREM', key('files', a.owner), a.id)
    call('ZREM', FILES_USED, a.id)
    collect(a.id)
  end
  return file
end
