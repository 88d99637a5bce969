-- The life of an uploaded file. Comes before jobs.lua. Keys, after the prefix:
--
--   file:ID       hash   the record (see worker/store/records.py), with owner, blob, pins and deleted
--   files:OWNER   zset   ID -> when it was uploaded or last named by a job, for the files that are not deleted
--   files_used    zset   the same, for all owners together
--   bytes         hash   OWNER -> the size of their files, requests and results
--   pins:JOB      set    the files that an unfinished job names
--
-- Invariant: a file's `pins` is the number of pins:JOB sets that hold it. A deleted file is gone for its owner at once,
-- but its bytes stay, and count towards the owner's quota, until `pins` is 0.

local FILE_FORMAT = '1'
local FILES_USED, BYTES = key('files_used'), key('bytes')

local function add_stored_bytes(owner, bytes)
  if call('HINCRBY', BYTES, owner, string.format('%d', bytes)) <= 0 then call('HDEL', BYTES, owner) end
end

-- The first of the owner's quotas that one more job or file of `size` bytes would exceed, or nil. `counts` is a list of
-- {quota's name, present count}.
local function exceeded_quota(args, counts, size)
  local quotas = args.quotas or {}
  for _, count in ipairs(counts) do
    if count[2] >= (quotas[count[1]] or math.huge) then return count[1] end
  end
  if (call('HGET', BYTES, args.owner) or 0) + size > (quotas.stored_bytes or math.huge) then return 'stored_bytes' end
end

local function mark_used(owner, id)
  call('ZADD', key('files', owner), now, id)
  call('ZADD', FILES_USED, now, id)
end

local function owned_file(owner, id)
  local file = read_record(key('file', id))
  return file and file.owner == owner and not file.deleted and file or nil
end

-- Frees a file's bytes if it is deleted and no job pins it.
local function free_if_unused(id)
  local file = read_record(key('file', id))
  if file and file.format == FILE_FORMAT and file.deleted and tonumber(file.pins) == 0 then
    call('UNLINK', cjson.decode(file.blob)[1], key('file', id))
    add_stored_bytes(file.owner, -file.size)
  end
end

local function pin(job, id)
  call('HINCRBY', key('file', id), 'pins', call('SADD', key('pins', job.id), id))
  mark_used(job.owner, id)
end

local function unpin_all(job)
  for _, id in ipairs(call('SMEMBERS', key('pins', job.id))) do
    call('HINCRBY', key('file', id), 'pins', -1)
    free_if_unused(id)
  end
  call('DEL', key('pins', job.id))
end

function op.file_quota(args)
  return exceeded_quota(args, { { 'stored_files', call('ZCARD', key('files', args.owner)) } }, args.size)
end

-- Returns the file's record, {over_quota}, or false if the store lost some of the blob.
function op.add_file(args)
  if not is_complete(args.blob) then return false end
  local quota = op.file_quota(args)
  if quota then
    call('UNLINK', args.blob[1])
    return { over_quota = quota }
  end
  call('PERSIST', args.blob[1])
  call('HSET', key('file', args.id), 'format', FILE_FORMAT, 'id', args.id, 'owner', args.owner, 'created_at', now,
    'size', args.size, 'sha256', args.sha256, 'blob', cjson.encode(args.blob), 'pins', 0)
  mark_used(args.owner, args.id)
  add_stored_bytes(args.owner, tonumber(args.size))
  return read_record(key('file', args.id))
end

function op.get_file(args)
  return owned_file(args.owner, args.id)
end

function op.pinned_file(args)
  return call('SISMEMBER', key('pins', args.job), args.id) == 1 and read_record(key('file', args.id))
end

function op.delete_file(args)
  local file = owned_file(args.owner, args.id)
  if file and file.format == FILE_FORMAT then
    call('HSET', key('file', args.id), 'deleted', now)
    call('ZREM', key('files', args.owner), args.id)
    call('ZREM', FILES_USED, args.id)
    free_if_unused(args.id)
  end
  return file
end
