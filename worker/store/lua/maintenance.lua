-- What concerns all owners at once: retention, and the figures for monitoring. Follows jobs.lua.
--
-- Invariant: retention deletes through `op.delete` and `op.delete_file`, as an owner would, so it keeps their
-- invariants. It never touches an unfinished job, or a record of a later format.

local MOST_PER_CALL = 50

-- Removes some of the jobs that ended, and the files that were last used, `age` ago or more. Returns their ids.
function op.expire(args)
  local gone = { jobs = {}, files = {} }
  local function oldest_in(index)
    return ipairs(call('ZRANGEBYSCORE', index, '-inf', now - args.age, 'LIMIT', 0, MOST_PER_CALL))
  end
  for _, status in ipairs({ 'succeeded', 'failed', 'cancelled' }) do
    for _, id in oldest_in(key('status', status)) do
      local job = load_job(id)
      if not job then
        call('ZREM', key('status', status), id)
      elseif job.format == FORMAT then
        op.delete(job)
        table.insert(gone.jobs, id)
      end
    end
  end
  for _, id in oldest_in(FILES_USED) do
    local file = read_record(key('file', id))
    if not file then
      call('ZREM', FILES_USED, id)
    elseif file.format == FILE_FORMAT and op.delete_file(file) then
      table.insert(gone.files, id)
    end
  end
  return gone
end

-- The counts behind /metrics, all taken at one moment.
function op.census(args)
  local jobs, ended, bytes = {}, {}, 0
  for _, status in ipairs({ 'queued', 'running', 'succeeded', 'failed', 'cancelled' }) do
    jobs[status] = call('ZCARD', key('status', status))
  end
  for _, status in ipairs({ 'succeeded', 'failed', 'cancelled' }) do
    ended[status] = tonumber(call('HGET', TOTALS, status) or 0)
  end
  for _, owner_bytes in ipairs(call('HVALS', BYTES)) do bytes = bytes + owner_bytes end
  return {
    jobs = jobs,
    ended = ended,
    longest_wait = (now - (call('ZRANGE', key('status', 'queued'), 0, 0, 'WITHSCORES')[2] or now)) / 1000,
    parts = { offered = call('ZCARD', OFFERED), running = call('ZCARD', LEASES), waiting = call('ZCARD', WAITING) },
    refusals = tonumber(call('GET', REFUSALS) or 0),
    messages = call('LLEN', args.queue),
    workers = call('ZCOUNT', LIVE_PROCESSES, '(' .. now, '+inf'),
    files = call('ZCARD', FILES_USED),
    stored_bytes = bytes,
  }
end
