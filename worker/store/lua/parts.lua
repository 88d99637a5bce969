-- The life of a part: offered, claimed under a lease, then committed. Follows jobs.lua.
--
-- Each claim draws a new token. Only the holder of a part's latest token may renew, commit, release or fail it.
-- `attempts` counts the claims that were not handed back, and `blamed` those whose process the part itself ended.
-- `refusals` counts the times that the store was too full for its output, which `needs` so many free bytes.

local LONGEST_PAUSE = 30000

local function locate(name)
  local id, stage, part = string.match(name, '^(%x+):(%d+):(%d+)$')
  local job = id and load(id)
  local record = unfinished(job) and job.stage == stage and call('HGET', key('parts', id), part)
  if record then return job, part, cjson.decode(record) end
end

local function held(a)
  local job, part, record = locate(a.ticket)
  if job and record.token == a.token then return job, part, record end
end

local function save_part(job, part, record)
  call('HSET', key('parts', job.id), part, cjson.encode(record))
end

local function move(name, from, to, score)
  call('ZREM', from, name)
  call('ZADD', to, score, name)
end

local function update_progress(job)
  local stages, fraction, done = cjson.decode(job.stages), 0, tonumber(job.done)
  for i = 1, tonumber(job.stage) do fraction = fraction + stages[i].weight end
  for _, record in ipairs(call('HVALS', key('parts', job.id))) do done = done + cjson.decode(record).fraction end
  local stage = stages[job.stage + 1]
  fraction = math.min(fraction + stage.weight * done / stage.parts, 0.999)
  if fraction > tonumber(job.fraction) then save(job, { fraction = fraction }) end
end

function op.claim(a)
  local job, part, record = locate(a.ticket)
  if not job or not call('ZSCORE', OFFERED, a.ticket) then return false end
  if is_over_limit then -- its output would be refused
    move(a.ticket, OFFERED, WAITING, now)
    return false
  end
  if job.pipeline and job.pipeline ~= a.pipeline then
    drop_parts(job)
    drop_blobs(job, { request = true })
    job, part, record = locate(begin(job)[1])
  end
  save(job, { status = 'running', started_at = job.started_at or now, pipeline = a.pipeline, claims = job.claims + 1 })
  record.token, record.attempts, record.fraction = tonumber(job.claims), record.attempts + 1, 0
  save_part(job, part, record)
  move(ticket(job, part), OFFERED, LEASES, now + a.lease)
  return { ticket = ticket(job, part), token = tonumber(job.claims) }
end

-- A holder whose lease has run out keeps the part, as long as nobody else has claimed it.
function op.renew(a)
  local job, part, record = held(a)
  if not job then return false end
  record.fraction = a.fraction
  save_part(job, part, record)
  call('ZREM', WAITING, a.ticket)
  move(a.ticket, OFFERED, LEASES, now + a.lease)
  update_progress(job)
  return true
end

local function offer_again(job, part, record)
  record.token, record.fraction = 0, 0
  save_part(job, part, record)
  call('ZREM', WAITING, ticket(job, part))
  move(ticket(job, part), LEASES, OFFERED, now)
end

local function give_up(job, record, cause, remedy)
  local message = string.format("The worker process died in the stage '%s' on each of %d attempts. The last one %s. %s",
    job.stage_name, record.attempts, cause, remedy)
  finish(job, 'failed', cjson.encode({ code = 'worker_lost', message = message }))
end

function op.release(a)
  local job, part, record = held(a)
  if not job then return false end
  record.attempts = record.attempts - 1
  offer_again(job, part, record)
  return true
end

function op.lose(a)
  local job, part, record = held(a)
  if not job then return false end
  record.blamed = (record.blamed or 0) + (a.is_blamed and 1 or 0)
  if record.blamed >= a.max_blamed or record.attempts >= a.max_attempts then
    give_up(job, record, a.cause, a.remedy)
    return 'failed'
  end
  offer_again(job, part, record)
  return 'offered'
end

-- The store refused the part's output. The pause doubles each time, in case the room that is seen is not to be had.
function op.await_room(a)
  local job, part, record = held(a)
  if not job then return false end
  op.count_refusal()
  record.refusals, record.needs = (record.refusals or 0) + 1, a.needs
  if record.refusals >= a.max_refusals then
    local message = string.format("The store was too full for an output of the stage '%s' on each of %d attempts. %s",
      job.stage_name, record.refusals, a.remedy)
    finish(job, 'failed', cjson.encode({ code = 'store_full', message = message }))
    return 'failed'
  end
  record.attempts = record.attempts - 1
  offer_again(job, part, record)
  move(a.ticket, OFFERED, WAITING, now + math.min(1000 * (2 ^ (record.refusals - 1) - 1), LONGEST_PAUSE))
  return 'waiting'
end

function op.fail(a)
  local job = held(a)
  if job then finish(job, 'failed', a.error) end
  return job ~= nil
end

function op.commit(a)
  local job, part = held(a)
  local intact = true
  for _, blob in pairs(a.blobs) do intact = intact and complete(blob) end
  if not (job and intact) then
    for _, blob in pairs(a.blobs) do discard(blob) end
    return false
  end
  for name, blob in pairs(a.blobs) do adopt(job, name, blob) end
  drop_part(job, part)
  save(job, { done = job.done + 1, stages = a.stages })
  local stages = cjson.decode(job.stages)
  if tonumber(job.done) == stages[job.stage + 1].parts then
    if job.stage + 1 == #stages then
      save(job, { result_format = a.result_format })
      finish(job, 'succeeded')
      return { tickets = {}, ended = true }
    end
    save(job, { stage = job.stage + 1, stage_name = stages[job.stage + 2].name, next = 0, done = 0 })
  end
  update_progress(job)
  return { tickets = offer(job), ended = false }
end

-- Offers the waiting parts whose outputs fit together in `free` bytes, and returns their tickets.
local function resume(free)
  local tickets = {}
  for _, name in ipairs(call('ZRANGEBYSCORE', WAITING, '-inf', now)) do
    local job, _, record = locate(name)
    if not job then
      if call('EXISTS', key('job', string.match(name, '^%x+'))) == 0 then call('ZREM', WAITING, name) end
    elseif (record.needs or 0) <= free then
      free = free - (record.needs or 0)
      move(name, WAITING, OFFERED, now)
      table.insert(tickets, name)
    end
  end
  return tickets
end

-- What the store lacks: `needs` is the free bytes that all the waiting parts together ask for.
function op.shortage()
  local names, needs = call('ZRANGE', WAITING, 0, -1), 0
  for _, name in ipairs(names) do
    local job, _, record = locate(name)
    needs = needs + (job and record.needs or 0)
  end
  return { is_over_limit = is_over_limit, parts = #names, needs = needs }
end

-- Returns the tickets to publish again: those that now have room, whose holder is dead, or whose message seems lost.
function op.reconcile(a)
  if is_over_limit then return {} end -- no message could be sent
  local tickets = resume(a.free or math.huge)
  local patience = call('LLEN', a.queue) == 0 and a.idle_patience or a.busy_patience
  for _, name in ipairs(call('ZRANGEBYSCORE', OFFERED, '-inf', now - patience, 'LIMIT', 0, 100)) do
    if call('EXISTS', key('job', string.match(name, '^%x+'))) == 1 then
      call('ZADD', OFFERED, now, name)
      table.insert(tickets, name)
    else
      call('ZREM', OFFERED, name)
    end
  end
  for _, name in ipairs(call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, 100)) do
    local job, _, record = locate(name)
    if job and record.attempts >= a.max_attempts then
      give_up(job, record, 'vanished with its whole worker',
        'The usual cause is too little memory: give the workers more, or run fewer of them.')
    else
      move(name, LEASES, OFFERED, now)
      table.insert(tickets, name)
    end
  end
  return tickets
end

function op.held_up(a)
  local function first(names, small)
    for _, name in ipairs(names) do
      local job = call('HMGET', key('job', string.match(name, '^%x+')), 'format', 'seconds')
      if job[1] == FORMAT and ((tonumber(job[2]) or math.huge) <= a.small) == small then return name end
    end
  end
  return first(call('ZRANGEBYSCORE', LEASES, now, '+inf'), false)
    and first(call('ZRANGEBYSCORE', OFFERED, '-inf', now - a.patience, 'LIMIT', 0, 2000), true)
end

function op.announce(a)
  call('ZREMRANGEBYSCORE', SLOTS, '-inf', now)
  for slot = 1, a.slots do call('ZADD', SLOTS, now + a.life, a.name .. ':' .. slot) end
end

function op.slots()
  return call('ZCOUNT', SLOTS, '(' .. now, '+inf')
end
