-- The life of a part: offered, claimed under a lease, then committed. Follows jobs.lua.
--
-- Invariant: each claim draws a new, higher token, and only the holder of a part's latest token may renew, commit,
-- release or fail it. So a part is committed once, however many processes run it. A stage starts only when every part
-- of the one before is committed.
--
-- `attempts` counts the claims that were not handed back, and `blamed` those whose process the part itself ended.
-- `refusals` counts the times that the store was too full for its output, which `needs` so many free bytes.

local LONGEST_PAUSE_MS = 30000

-- The job, the part's number and its record, or nil unless the part is out in an unfinished job's current stage.
local function find_part(part_id)
  local id, stage, part = string.match(part_id, '^(%x+):(%d+):(%d+)$')
  local job = id and load_job(id)
  local record = is_unfinished(job) and job.stage == stage and call('HGET', key('parts', id), part)
  if record then return job, part, cjson.decode(record) end
end

-- As `find_part`, but nil unless `args.token` is the part's latest.
local function claimed_part(args)
  local job, part, record = find_part(args.ticket)
  if job and record.token == args.token then return job, part, record end
end

local function save_part(job, part, record)
  call('HSET', key('parts', job.id), part, cjson.encode(record))
end

local function move(part_id, from, to, score)
  call('ZREM', from, part_id)
  call('ZADD', to, score, part_id)
end

-- The earlier stages' weights, plus the current one's times the share of it that is done. It never falls.
local function update_progress(job)
  local stages, fraction, done = cjson.decode(job.stages), 0, tonumber(job.done)
  for i = 1, tonumber(job.stage) do fraction = fraction + stages[i].weight end
  for _, record in ipairs(call('HVALS', key('parts', job.id))) do done = done + cjson.decode(record).fraction end
  local stage = stages[job.stage + 1]
  fraction = math.min(fraction + stage.weight * done / stage.parts, 0.999)
  if fraction > tonumber(job.fraction) then save_job(job, { fraction = fraction }) end
end

-- Leases a part that is on offer. A job that was begun under other numerics starts again, and its plan is leased.
function op.claim(args)
  local job, part, record = find_part(args.ticket)
  if not job or not call('ZSCORE', OFFERED, args.ticket) then return false end
  if is_over_limit then -- its output would be refused
    move(args.ticket, OFFERED, WAITING, now)
    return false
  end
  if job.pipeline and job.pipeline ~= args.pipeline then
    drop_parts(job)
    drop_blobs(job, { request = true })
    job, part, record = find_part(start_planning(job)[1])
  end
  save_job(job, { status = 'running', started_at = job.started_at or now, pipeline = args.pipeline,
    claims = job.claims + 1 })
  record.token, record.attempts, record.fraction = tonumber(job.claims), record.attempts + 1, 0
  save_part(job, part, record)
  move(part_id_of(job, part), OFFERED, LEASES, now + args.lease)
  return { ticket = part_id_of(job, part), token = tonumber(job.claims) }
end

-- A holder whose lease has run out keeps the part, as long as nobody else has claimed it.
function op.renew(args)
  local job, part, record = claimed_part(args)
  if not job then return false end
  record.fraction = args.fraction
  save_part(job, part, record)
  call('ZREM', WAITING, args.ticket)
  move(args.ticket, OFFERED, LEASES, now + args.lease)
  update_progress(job)
  return true
end

local function offer_again(job, part, record)
  record.token, record.fraction = 0, 0
  save_part(job, part, record)
  call('ZREM', WAITING, part_id_of(job, part))
  move(part_id_of(job, part), LEASES, OFFERED, now)
end

local function fail_as_lost(job, record, cause, remedy)
  local message = string.format("The worker process died in the stage '%s' on each of %d attempts. The last one %s. %s",
    job.stage_name, record.attempts, cause, remedy)
  finish(job, 'failed', cjson.encode({ code = 'worker_lost', message = message }))
end

-- The holder gives the part back, and the attempt is not counted.
function op.release(args)
  local job, part, record = claimed_part(args)
  if not job then return false end
  record.attempts = record.attempts - 1
  offer_again(job, part, record)
  return true
end

-- The holder's process died. Offers the part again, or fails the job if the part is out of attempts.
function op.lose(args)
  local job, part, record = claimed_part(args)
  if not job then return false end
  record.blamed = (record.blamed or 0) + (args.is_blamed and 1 or 0)
  if record.blamed >= args.max_blamed or record.attempts >= args.max_attempts then
    fail_as_lost(job, record, args.cause, args.remedy)
    return 'failed'
  end
  offer_again(job, part, record)
  return 'offered'
end

-- The store refused the part's output. The pause doubles each time, in case the room that is seen is not to be had.
function op.await_room(args)
  local job, part, record = claimed_part(args)
  if not job then return false end
  op.count_refusal()
  record.refusals, record.needs = (record.refusals or 0) + 1, args.needs
  if record.refusals >= args.max_refusals then
    local message = string.format("The store was too full for an output of the stage '%s' on each of %d attempts. %s",
      job.stage_name, record.refusals, args.remedy)
    finish(job, 'failed', cjson.encode({ code = 'store_full', message = message }))
    return 'failed'
  end
  record.attempts = record.attempts - 1
  offer_again(job, part, record)
  move(args.ticket, OFFERED, WAITING, now + math.min(1000 * (2 ^ (record.refusals - 1) - 1), LONGEST_PAUSE_MS))
  return 'waiting'
end

function op.fail(args)
  local job = claimed_part(args)
  if job then finish(job, 'failed', args.error) end
  return job ~= nil
end

-- Adopts a part's outputs. The stage's last part starts the next stage, or ends the job. Returns {tickets, ended}, or
-- false if the claim is not the latest or the store lost some of an output.
function op.commit(args)
  local job, part = claimed_part(args)
  local intact = true
  for _, blob in pairs(args.blobs) do intact = intact and is_complete(blob) end
  if not (job and intact) then
    for _, blob in pairs(args.blobs) do discard(blob) end
    return false
  end
  for part_id, blob in pairs(args.blobs) do adopt(job, part_id, blob) end
  drop_part(job, part)
  save_job(job, { done = job.done + 1, stages = args.stages })
  local stages = cjson.decode(job.stages)
  if tonumber(job.done) == stages[job.stage + 1].parts then
    if job.stage + 1 == #stages then
      save_job(job, { result_format = args.result_formats[job.kind or 'valuation'] })
      finish(job, 'succeeded')
      return { tickets = {}, ended = true }
    end
    save_job(job, { stage = job.stage + 1, stage_name = stages[job.stage + 2].name, next = 0, done = 0 })
  end
  update_progress(job)
  return { tickets = offer(job), ended = false }
end

-- Offers the waiting parts whose outputs fit together in `free` bytes, and returns their ids.
local function resume(free)
  local part_ids = {}
  for _, part_id in ipairs(call('ZRANGEBYSCORE', WAITING, '-inf', now)) do
    local job, _, record = find_part(part_id)
    if not job then
      if call('EXISTS', key('job', string.match(part_id, '^%x+'))) == 0 then call('ZREM', WAITING, part_id) end
    elseif (record.needs or 0) <= free then
      free = free - (record.needs or 0)
      move(part_id, WAITING, OFFERED, now)
      table.insert(part_ids, part_id)
    end
  end
  return part_ids
end

-- What the store lacks: `needs` is the free bytes that all the waiting parts together ask for.
function op.shortage()
  local part_ids, needs = call('ZRANGE', WAITING, 0, -1), 0
  for _, part_id in ipairs(part_ids) do
    local job, _, record = find_part(part_id)
    needs = needs + (job and record.needs or 0)
  end
  return { is_over_limit = is_over_limit, parts = #part_ids, needs = needs }
end

-- Returns the parts to publish again: those that now have room, whose holder is dead, or whose message seems lost.
function op.reconcile(args)
  if is_over_limit then return {} end -- no message could be sent
  local part_ids = resume(args.free or math.huge)
  local patience = call('LLEN', args.queue) == 0 and args.idle_patience or args.busy_patience
  for _, part_id in ipairs(call('ZRANGEBYSCORE', OFFERED, '-inf', now - patience, 'LIMIT', 0, 100)) do
    if call('EXISTS', key('job', string.match(part_id, '^%x+'))) == 1 then
      call('ZADD', OFFERED, now, part_id)
      table.insert(part_ids, part_id)
    else
      call('ZREM', OFFERED, part_id)
    end
  end
  for _, part_id in ipairs(call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, 100)) do
    local job, _, record = find_part(part_id)
    if job and record.attempts >= args.max_attempts then
      fail_as_lost(job, record, 'vanished with its whole worker',
        'The usual cause is too little memory: give the workers more, or run fewer of them.')
    else
      move(part_id, LEASES, OFFERED, now)
      table.insert(part_ids, part_id)
    end
  end
  return part_ids
end

-- The id of a small job's part that has been on offer for `patience` milliseconds, if a large job holds a lease.
function op.held_up(args)
  local function first_of_size(part_ids, small)
    for _, part_id in ipairs(part_ids) do
      local job = call('HMGET', key('job', string.match(part_id, '^%x+')), 'format', 'seconds')
      if job[1] == FORMAT and ((tonumber(job[2]) or math.huge) <= args.small) == small then return part_id end
    end
  end
  return first_of_size(call('ZRANGEBYSCORE', LEASES, now, '+inf'), false)
    and first_of_size(call('ZRANGEBYSCORE', OFFERED, '-inf', now - args.patience, 'LIMIT', 0, 2000), true)
end

-- Counts a worker's `slots` processes as alive for `life` more milliseconds.
function op.announce(args)
  call('ZREMRANGEBYSCORE', LIVE_PROCESSES, '-inf', now)
  for slot = 1, args.slots do call('ZADD', LIVE_PROCESSES, now + args.life, args.name .. ':' .. slot) end
end

-- How many worker processes are alive.
function op.slots()
  return call('ZCOUNT', LIVE_PROCESSES, '(' .. now, '+inf')
end
