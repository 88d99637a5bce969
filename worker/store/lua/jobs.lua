-- The life of a job. Follows files.lua. Keys, after the prefix:
--
--   job:ID            hash   the record (see worker/store/records.py), with stages, stage, next, done, claims, pipeline, bytes
--   blobs:ID          hash   name -> blob
--   parts:ID          hash   part number -> {token, attempts, blamed, fraction, refusals, needs}, for the parts that are out
--   offered           zset   "ID:STAGE:PART" -> when it was last published
--   leases            zset   "ID:STAGE:PART" -> when its lease runs out
--   waiting           zset   "ID:STAGE:PART" -> the earliest time to offer it again, for the parts that wait for room
--   slots             zset   worker process -> when it counts as dead
--   jobs:OWNER        zset   ID -> sequence number
--   unfinished:OWNER  set    the jobs that are queued or running
--   status:STATUS     zset   ID -> when the job came to that status
--   totals            hash   final status -> how many jobs have ever come to it
--   refusals          string how many requests, files and outputs the store has ever been too full for
--   once:OWNER:HASH   string the job that an Idempotency-Key made
--
-- Every part in parts:ID is in exactly one of `offered`, `leases` and `waiting`, so the reconciler finds all work.

local FORMAT = '1'
local OFFERED, LEASES, WAITING, SLOTS = key('offered'), key('leases'), key('waiting'), key('slots')

local TOTALS, REFUSALS = key('totals'), key('refusals')

local function load(id)
  return read_record(key('job', id))
end

local function save(job, fields)
  if fields.status and fields.status ~= job.status then
    if job.status then call('ZREM', key('status', job.status), job.id) end
    call('ZADD', key('status', fields.status), now, job.id)
  end
  for name, value in pairs(fields) do
    job[name] = tostring(value)
    call('HSET', key('job', job.id), name, value)
  end
end

local function unfinished(job)
  return job and job.format == FORMAT and (job.status == 'queued' or job.status == 'running')
end

local function ticket(job, part)
  return job.id .. ':' .. job.stage .. ':' .. part
end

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

-- Charge the owner for the blobs that the job holds now, in place of those it held.
local function account(job)
  local bytes = 0
  for _, stored in ipairs(call('HVALS', key('blobs', job.id))) do
    local blob = cjson.decode(stored)
    for piece = 0, blob[2] - 1 do bytes = bytes + call('HSTRLEN', blob[1], piece) end
  end
  charge(job.owner, bytes - (job.bytes or 0))
  save(job, { bytes = bytes })
end

local function drop_part(job, part)
  call('ZREM', OFFERED, ticket(job, part))
  call('ZREM', LEASES, ticket(job, part))
  call('ZREM', WAITING, ticket(job, part))
  call('HDEL', key('parts', job.id), part)
end

local function drop_parts(job)
  for _, part in ipairs(call('HKEYS', key('parts', job.id))) do drop_part(job, part) end
end

-- Offer further parts of the current stage, until the job has one out for each worker process. More would not
-- end it sooner, and would stand in the queue before later jobs.
local function offer(job)
  local window = math.max(call('ZCOUNT', SLOTS, now, '+inf'), 1)
  local parts = cjson.decode(job.stages)[job.stage + 1].parts
  local tickets = {}
  while tonumber(job.next) < parts and call('HLEN', key('parts', job.id)) < window do
    call('HSET', key('parts', job.id), job.next, cjson.encode({ token = 0, attempts = 0, fraction = 0 }))
    call('ZADD', OFFERED, now, ticket(job, job.next))
    table.insert(tickets, ticket(job, job.next))
    save(job, { next = job.next + 1 })
  end
  return tickets
end

-- Only the plan knows the later stages and their weights.
local function begin(job)
  save(job, { stages = '[{"name":"plan","parts":1,"weight":0}]', stage = 0, stage_name = 'plan' })
  save(job, { next = 0, done = 0, fraction = 0 })
  return offer(job)
end

local function finish(job, status, failure)
  local succeeded = status == 'succeeded'
  drop_parts(job)
  drop_blobs(job, { request = true, result = succeeded, policies = succeeded })
  unpin_all(job)
  account(job)
  call('SREM', key('unfinished', job.owner), job.id)
  call('HINCRBY', TOTALS, status, 1)
  save(job, { status = status, ended_at = now, error = failure, fraction = succeeded and 1 or nil })
  call('PUBLISH', key('ended'), job.id)
end

local function owned(a)
  local job = load(a.id)
  return job and job.owner == a.owner and job or nil
end

-- The job as a caller sees it. `waits_for_room` is not stored, so it cannot outlast its cause.
local function shown(job)
  if unfinished(job) then
    job.waits_for_room = is_over_limit or nil
    for _, part in ipairs(call('HKEYS', key('parts', job.id))) do
      if call('ZSCORE', WAITING, ticket(job, part)) then job.waits_for_room = true end
    end
  end
  return job
end

function op.count_refusal()
  call('INCR', REFUSALS)
end

function op.get(a)
  return shown(owned(a))
end

function op.repeated(a)
  local id = a.once and call('GET', key('once', a.owner, a.once))
  return id and shown(load(id))
end

-- A repeated call stores nothing, so it passes no quota.
function op.job_quota(a)
  local queued, stored = call('SCARD', key('unfinished', a.owner)), call('ZCARD', key('jobs', a.owner))
  return not op.repeated(a) and passed_quota(a, { { 'queued_jobs', queued }, { 'stored_jobs', stored } }, a.size)
end

function op.create(a)
  local earlier = op.repeated(a)
  if earlier then
    discard(a.request)
    return { job = earlier, tickets = {} }
  end
  if not complete(a.request) then return false end
  local quota = op.job_quota(a)
  if quota then
    discard(a.request)
    return { over_quota = quota }
  end
  for _, file in ipairs(a.files) do
    if not owned_file(a.owner, file) then
      discard(a.request)
      return { unknown_file = file }
    end
  end
  local job = { id = a.id }
  save(job, { format = FORMAT, id = a.id, owner = a.owner, status = 'queued', created_at = now, claims = 0 })
  save(job, { digest = a.digest, once = a.once, sequence = call('INCR', key('sequence', a.owner)) })
  save(job, { seconds = a.seconds })
  adopt(job, 'request', a.request)
  account(job)
  call('SADD', key('unfinished', a.owner), a.id)
  for _, file in ipairs(a.files) do pin(job, file) end
  call('ZADD', key('jobs', a.owner), job.sequence, a.id)
  if a.once then call('SET', key('once', a.owner, a.once), a.id) end
  local tickets = begin(job)
  return { job = shown(job), tickets = tickets }
end

function op.list(a)
  local jobs, below = {}, a.before and '(' .. a.before or '+inf'
  for _, id in ipairs(call('ZREVRANGEBYSCORE', key('jobs', a.owner), below, '-inf', 'LIMIT', 0, a.limit)) do
    table.insert(jobs, (shown(load(id))))
  end
  return jobs
end

function op.cancel(a)
  local job = owned(a)
  if unfinished(job) then finish(job, 'cancelled') end
  return job
end

function op.delete(a)
  local job = op.cancel(a)
  if job and job.format == FORMAT then
    drop_blobs(job, {})
    account(job)
    call('ZREM', key('status', job.status), job.id)
    call('ZREM', key('jobs', job.owner), job.id)
    if job.once then call('DEL', key('once', job.owner, job.once)) end
    call('DEL', key('job', job.id))
  end
  return job
end
