-- What concerns all owners at once: retention, and the figures for monitoring. Follows jobs.lua.

local BATCH = 50

-- Removes some of the jobs that ended, and the files that were last used, `age` ago or more. Returns their ids.
function op.expire(a)
  local gone = { jobs = {}, files = {} }
  local function old(index)
    return ipairs(call('ZRANGEBYSCORE', index, '-inf', now - a.age, 'LIMIT', 0, BATCH))
  end
  for _, status in ipairs({ 'succeeded', 'failed', 'cancelled' }) do
    for _, id in old(key('status', status)) do
      local job = load(id)
      if not job then
        call('ZREM', key('status', status), id)
      elseif job.format == FORMAT then
        op.delete(job)
        table.insert(gone.jobs, id)
      end
    end
  end
  for _, id in old(FILES_USED) do
    local file = read_record(key('file', id))
    if not file then
      call('ZREM', FILES_USED, id)
    elseif file.format == FILE_FORMAT and op.delete_file(file) then
      table.insert(gone.files, id)
    end
  end
  return gone
end

function op.census(a)
  local jobs, ended, bytes = {}, {}, 0
  for _, status in ipairs({ 'queued', 'running', 'succeeded', 'failed', 'cancelled' }) do
    jobs[status] = call('ZCARD', key('status', status))
  end
  for _, status in ipairs({ 'succeeded', 'failed', 'cancelled' }) do
    ended[status] = tonumber(call('HGET', TOTALS, status) or 0)
  end
  for _, held in ipairs(call('HVALS', BYTES)) do bytes = bytes + held end
  return {
    jobs = jobs,
    ended = ended,
    longest_wait = (now - (call('ZRANGE', key('status', 'queued'), 0, 0, 'WITHSCORES')[2] or now)) / 1000,
    parts = { offered = call('ZCARD', OFFERED), running = call('ZCARD', LEASES), waiting = call('ZCARD', WAITING) },
    refusals = tonumber(call('GET', REFUSALS) or 0),
    messages = call('LLEN', a.queue),
    workers = call('ZCOUNT', SLOTS, '(' .. now, '+inf'),
    files = call('ZCARD', FILES_USED),
    stored_bytes = bytes,
  }
end
