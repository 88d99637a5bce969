-- The life of a job. Follows files.lua. Keys, after the prefix:
--
--   job:ID            hash   the record (see worker/store/records.py), with stages, stage, next, done, claims,
--                            pipeline, bytes and folded_name
--   blobs:ID          hash   name -> blob
--   parts:ID          hash   part number -> {token, attempts, blamed, fraction, refusals, needs}, for the parts
--                            that are out
--   offered           zset   "ID:STAGE:PART" -> when it was last published
--   leases            zset   "ID:STAGE:PART" -> when its lease runs out
--   waiting           zset   "ID:STAGE:PART" -> the earliest time to offer it again, for the parts that wait for room
--   slots             zset   worker process -> when it counts as dead
--   jobs:OWNER        zset   ID -> sequence number
--   unfinished:OWNER  set    the jobs that are queued or running
--   status:STATUS     zset   ID -> when the job came to that status
--   totals            hash   final status -> how many jobs have ever come to it
--   refusals          string how many requests, files and outputs the store has ever been too full for
--   sequence:OWNER    string the last sequence number given out
--   once:OWNER:HASH   string the job that an Idempotency-Key made
--
-- In job:ID, `stage` is the current stage's number, `next` its first part that is not yet out, and `done` how many of
-- its parts are committed. A part is out from when it is first offered until it is committed. Its id is
-- "ID:STAGE:PART", which the operations' arguments and replies call `ticket`.
--
-- Invariants:
--   Every part in parts:ID is in exactly one of `offered`, `leases` and `waiting`, so the reconciler finds all work.
--   An unfinished job has at least one part out, and an ended job has none. An ended job's status never changes.
--   An owner's Idempotency-Key has at most one job.

local FORMAT = '1'
local OFFERED, LEASES, WAITING, LIVE_PROCESSES = key('offered'), key('leases'), key('waiting'), key('slots')

local TOTALS, REFUSALS = key('totals'), key('refusals')

local function load_job(id)
  return read_record(key('job', id))
end

-- Writes the fields to the store and to `job`, and keeps the status:STATUS indexes in step.
local function save_job(job, fields)
  if fields.status and fields.status ~= job.status then
    if job.status then call('ZREM', key('status', job.status), job.id) end
    call('ZADD', key('status', fields.status), now, job.id)
  end
  for name, value in pairs(fields) do
    job[name] = tostring(value)
    call('HSET', key('job', job.id), name, value)
  end
end

local function is_unfinished(job)
  return job and job.format == FORMAT and (job.status == 'queued' or job.status == 'running')
end

local function part_id_of(job, part)
  return job.id .. ':' .. job.stage .. ':' .. part
end

-- Makes the blob the job's, under this name, and lifts its expiry.
local function adopt(job, name, blob)
  local replaced = call('HGET', key('blobs', job.id), name)
  if replaced then call('UNLINK', cjson.decode(replaced)[1]) end
  call('PERSIST', blob[1])
  call('HSET', key('blobs', job.id), name, cjson.encode(blob))
end

-- A blob without an expiry was adopted by an earlier call whose reply got lost, and must stay.
local function discard(blob)
  if call('PTTL', blob[1]) > 0 then call('UNLINK', blob[1]) end
end

local function drop_blobs(job, keep)
  local flat = call('HGETALL', key('blobs', job.id))
  for i = 1, #flat, 2 do
    if not keep[flat[i]] then
      call('UNLINK', cjson.decode(flat[i + 1])[1])
      call('HDEL', key('blobs', job.id), flat[i])
    end
  end
end

-- Counts the blobs that the job holds now towards its owner's quota, in place of those it held.
local function recount_stored_bytes(job)
  local bytes = 0
  for _, stored in ipairs(call('HVALS', key('blobs', job.id))) do
    local blob = cjson.decode(stored)
    for piece = 0, blob[2] - 1 do bytes = bytes + call('HSTRLEN', blob[1], piece) end
  end
  add_stored_bytes(job.owner, bytes - (job.bytes or 0))
  save_job(job, { bytes = bytes })
end

local function drop_part(job, part)
  call('ZREM', OFFERED, part_id_of(job, part))
  call('ZREM', LEASES, part_id_of(job, part))
  call('ZREM', WAITING, part_id_of(job, part))
  call('HDEL', key('parts', job.id), part)
end

local function drop_parts(job)
  for _, part in ipairs(call('HKEYS', key('parts', job.id))) do drop_part(job, part) end
end

-- Offer further parts of the current stage, until the job has one out for each worker process. More would not
-- end it sooner, and would stand in the queue before later jobs.
local function offer(job)
  local most_parts_out = math.max(call('ZCOUNT', LIVE_PROCESSES, now, '+inf'), 1)
  local parts = cjson.decode(job.stages)[job.stage + 1].parts
  local part_ids = {}
  while tonumber(job.next) < parts and call('HLEN', key('parts', job.id)) < most_parts_out do
    call('HSET', key('parts', job.id), job.next, cjson.encode({ token = 0, attempts = 0, fraction = 0 }))
    call('ZADD', OFFERED, now, part_id_of(job, job.next))
    table.insert(part_ids, part_id_of(job, job.next))
    save_job(job, { next = job.next + 1 })
  end
  return part_ids
end

-- Only the plan knows the later stages and their weights.
local function start_planning(job)
  save_job(job, { stages = '[{"name":"plan","parts":1,"weight":0}]', stage = 0, stage_name = 'plan' })
  save_job(job, { next = 0, done = 0, fraction = 0 })
  return offer(job)
end

-- Ends the job: drops its parts and intermediate blobs, unpins its files, and tells the waiting APIs.
local function finish(job, status, failure)
  local succeeded = status == 'succeeded'
  drop_parts(job)
  drop_blobs(job, { request = true, result = succeeded, policies = succeeded, bases = succeeded, fields = succeeded })
  unpin_all(job)
  recount_stored_bytes(job)
  call('SREM', key('unfinished', job.owner), job.id)
  call('HINCRBY', TOTALS, status, 1)
  save_job(job, { status = status, ended_at = now, error = failure, fraction = succeeded and 1 or nil })
  call('PUBLISH', key('ended'), job.id)
end

local function owned_job(args)
  local job = load_job(args.id)
  return job and job.owner == args.owner and job or nil
end

-- The job as a caller sees it. `waits_for_room` is not stored, so it cannot outlast its cause.
local function with_waiting_flag(job)
  if is_unfinished(job) then
    job.waits_for_room = is_over_limit or nil
    for _, part in ipairs(call('HKEYS', key('parts', job.id))) do
      if call('ZSCORE', WAITING, part_id_of(job, part)) then job.waits_for_room = true end
    end
  end
  return job
end

function op.count_refusal()
  call('INCR', REFUSALS)
end

function op.get(args)
  return with_waiting_flag(owned_job(args))
end

-- The job that this Idempotency-Key has made, if any.
function op.repeated(args)
  local id = args.once and call('GET', key('once', args.owner, args.once))
  return id and with_waiting_flag(load_job(id))
end

-- A repeated call stores nothing, so it passes no quota.
function op.job_quota(args)
  local queued, stored = call('SCARD', key('unfinished', args.owner)), call('ZCARD', key('jobs', args.owner))
  return not op.repeated(args)
    and exceeded_quota(args, { { 'queued_jobs', queued }, { 'stored_jobs', stored } }, args.size)
end

-- Returns {job, tickets}, {over_quota}, {unknown_file}, or false if the store lost some of the request.
function op.create(args)
  local earlier = op.repeated(args)
  if earlier then
    discard(args.request)
    return { job = earlier, tickets = {} }
  end
  if not is_complete(args.request) then return false end
  local quota = op.job_quota(args)
  if quota then
    discard(args.request)
    return { over_quota = quota }
  end
  for _, file in ipairs(args.files) do
    if not owned_file(args.owner, file) then
      discard(args.request)
      return { unknown_file = file }
    end
  end
  local job = { id = args.id }
  save_job(job, { format = FORMAT, id = args.id, owner = args.owner, status = 'queued', created_at = now, claims = 0 })
  save_job(job, { digest = args.digest, once = args.once, sequence = call('INCR', key('sequence', args.owner)) })
  save_job(job, { kind = args.kind, seconds = args.seconds, name = args.name, folded_name = args.folded_name })
  adopt(job, 'request', args.request)
  recount_stored_bytes(job)
  call('SADD', key('unfinished', args.owner), args.id)
  for _, file in ipairs(args.files) do pin(job, file) end
  call('ZADD', key('jobs', args.owner), job.sequence, args.id)
  if args.once then call('SET', key('once', args.owner, args.once), args.id) end
  local part_ids = start_planning(job)
  return { job = with_waiting_flag(job), tickets = part_ids }
end

function op.list(args)
  local jobs, below = {}, args.before and '(' .. args.before or '+inf'
  for _, id in ipairs(call('ZREVRANGEBYSCORE', key('jobs', args.owner), below, '-inf', 'LIMIT', 0, args.limit)) do
    table.insert(jobs, (with_waiting_flag(load_job(id))))
  end
  return jobs
end

-- Looks at the `searched` newest jobs below `before`, until `limit` of them have the text in their folded name.
-- Returns {jobs, last}: those, and the sequence number of the last one looked at, which is false if there was none.
function op.search(args)
  local jobs, last, below = {}, false, args.before and '(' .. args.before or '+inf'
  local flat = call('ZREVRANGEBYSCORE', key('jobs', args.owner), below, '-inf', 'WITHSCORES', 'LIMIT', 0, args.searched)
  for i = 1, #flat, 2 do
    local name = call('HGET', key('job', flat[i]), 'folded_name')
    if name and string.find(name, args.text, 1, true) then
      table.insert(jobs, (with_waiting_flag(load_job(flat[i]))))
    end
    last = flat[i + 1]
    if #jobs == args.limit then break end
  end
  return { jobs = jobs, last = last }
end

function op.cancel(args)
  local job = owned_job(args)
  if is_unfinished(job) then finish(job, 'cancelled') end
  return job
end

function op.delete(args)
  local job = op.cancel(args)
  if job and job.format == FORMAT then
    drop_blobs(job, {})
    recount_stored_bytes(job)
    call('ZREM', key('status', job.status), job.id)
    call('ZREM', key('jobs', job.owner), job.id)
    if job.once then call('DEL', key('once', job.owner, job.once)) end
    call('DEL', key('job', job.id))
  end
  return job
end
