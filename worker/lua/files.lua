-- The life of an uploaded file. Comes before jobs.lua. Keys, after the prefix:
--
--   file:ID       hash   the record (see worker/records.py), with owner, blob, pins and deleted
--   files:OWNER   zset   ID -> when it was uploaded or last named by a job, for the files that are not deleted
--   pins:JOB      set    the files that an unfinished job names
--
-- A deleted file is gone for its owner at once. Its bytes go when no job pins it.

local FILE_FORMAT = '1'

local function owned_file(owner, id)
  local file = read_record(key('file', id))
  return file and file.owner == owner and not file.deleted and file or nil
end

local function collect(id)
  local file = read_record(key('file', id))
  if file and file.format == FILE_FORMAT and file.deleted and tonumber(file.pins) == 0 then
    call('UNLINK', cjson.decode(file.blob)[1], key('file', id))
  end
end

local function pin(job, id)
  call('HINCRBY', key('file', id), 'pins', call('SADD', key('pins', job.id), id))
  call('ZADD', key('files', job.owner), now, id)
end

local function unpin_all(job)
  for _, id in ipairs(call('SMEMBERS', key('pins', job.id))) do
    call('HINCRBY', key('file', id), 'pins', -1)
    collect(id)
  end
  call('DEL', key('pins', job.id))
end

function op.add_file(a)
  if not complete(a.blob) then return false end
  call('PERSIST', a.blob[1])
  call('HSET', key('file', a.id), 'format', FILE_FORMAT, 'id', a.id, 'owner', a.owner, 'created_at', now,
    'size', a.size, 'sha256', a.sha256, 'blob', cjson.encode(a.blob), 'pins', 0)
  call('ZADD', key('files', a.owner), now, a.id)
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
    collect(a.id)
  end
  return file
end
