-- Every change to a job, each one atomic. ARGV is the operation, the caller's format and engine version, then
-- the operation's arguments. Times are milliseconds on the server's clock. docs/architecture.md lists the keys.
--
-- A job's chunks below `folded` are added into `sums`; those from `next` up are not yet published. Each one between
-- is finished (`part:N`), running (`lease:N` lies ahead) or waiting in the queue.

local FORMAT, ENGINE = ARGV[2], ARGV[3]
local ACTIVE, EXPIRING, TOTALS = 'lundberg:active', 'lundberg:expiring', 'lundberg:totals'
local QUEUES = 'lundberg.queue.'
local URGENT = QUEUES .. ENGINE
local PATIENT = URGENT .. ':1'
local LOOKAHEAD = 4 -- windows past the folded prefix; bounds the parts that wait for a slow chunk
local SUSPECT = 2 -- lost attempts after which a chunk may be what kills its workers
local ADMIT = 0.9 -- of the server's memory; the rest lets accepted jobs finish
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local MESSAGE = '{"body":"[[\\"%s\\",%d],{},{}]","content-type":"application/json","content-encoding":"utf-8",'
  .. '"headers":{"lang":"py","task":"lundberg.run_chunk","id":"%s"},'
  .. '"properties":{"delivery_tag":"%s","priority":%d,"delivery_info":{"exchange":"","routing_key":"%s"}}}'

local function load(id)
  local key = 'lundberg:job:' .. id
  local v = redis.call('HMGET', key, 'status', 'format', 'engine', 'owner', 'chunks', 'folded', 'next', 'short', 'done')
  if not v[1] then return nil end
  return {
    id = id, key = key, status = v[1], engine = v[3], owner = v[4], short = v[8] == '1',
    chunks = tonumber(v[5]), folded = tonumber(v[6]), next = tonumber(v[7]), done = tonumber(v[9]) or 0,
    ours = v[2] == FORMAT and v[3] == ENGINE, active = v[1] == 'queued' or v[1] == 'running',
  }
end

local function has_part(job, index)
  return redis.call('HEXISTS', job.key, 'part:' .. index) == 1
end

-- Whether a chunk needs a worker. The first finished one does, if whoever should have folded it went silent.
local function unattended(job, index)
  if index < job.folded or (index > job.folded and has_part(job, index)) then return false end
  return tonumber(redis.call('HGET', job.key, 'lease:' .. index) or 0) <= now
end

local function slots(engine)
  local total = 0
  for _, worker in ipairs(redis.call('ZRANGEBYSCORE', 'lundberg:workers:' .. engine, now, '+inf')) do
    total = total + tonumber(string.match(worker, '%d+$'))
  end
  return total
end

-- The Celery message is pushed here, so that no crash can come between a change of state and its message.
local function publish(job, index)
  local tag = string.format('%s.%d.%d', job.id, index, redis.call('HINCRBY', job.key, 'published', 1))
  local urgent = job.short or index == 0
  local message = string.format(MESSAGE, job.id, index, tag, tag, urgent and 0 or 1, URGENT)
  redis.call('LPUSH', urgent and URGENT or PATIENT, message)
end

local function fill_window(job)
  local window, flying, first = slots(ENGINE) + 1, job.next - math.max(job.done, job.folded), job.next
  while flying < window and job.next < math.min(job.chunks, job.folded + LOOKAHEAD * window) do
    publish(job, job.next)
    job.next, flying = job.next + 1, flying + 1
  end
  if job.next > first then redis.call('HSET', job.key, 'next', job.next) end
end

local function forget_chunks(job, stop)
  for index = job.folded, stop - 1 do
    redis.call('HDEL', job.key, 'part:' .. index, 'lease:' .. index, 'tries:' .. index)
  end
end

-- Starts with a removal: a full server refuses a script only if its first write needs memory.
local function finish(job, status, ...)
  redis.call('SREM', ACTIVE, job.id)
  redis.call('SREM', ACTIVE .. ':' .. job.owner, job.id)
  local expiry = now + redis.call('HGET', job.key, 'ttl')
  redis.call('HSET', job.key, 'status', status, 'finished_at', now, 'expires_at', expiry, ...)
  redis.call('PEXPIREAT', job.key, expiry)
  redis.call('ZADD', EXPIRING, expiry, job.owner .. ':' .. job.id)
  redis.call('HINCRBY', TOTALS, status, 1)
  redis.call('PUBLISH', 'lundberg:finished', job.id)
end

-- A server that does not tell its memory is left to its own limit.
local function has_room(bytes)
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return true end
  local limit = tonumber(string.match(info, '\nmaxmemory:(%d+)')) or 0
  return limit == 0 or string.match(info, '\nused_memory:(%d+)') + bytes <= ADMIT * limit
end

-- A worker runs one suspect chunk at a time, so that one which kills it does not use up another's attempts too.
local function take_turn(worker, job, index)
  local key = 'lundberg:suspect:' .. worker
  local id, other = string.match(redis.call('GET', key) or '', '(%x+)%.(%d+)')
  local held = id and redis.call('HMGET', 'lundberg:job:' .. id, 'lease:' .. other, 'part:' .. other)
  if held and not held[2] and tonumber(held[1] or 0) > now then return false end
  return redis.call('SET', key, job.id .. '.' .. index, 'EX', 3600)
end

local operations = {}

-- Create a job, or resume a cancelled or failed one. Returns 0 if the owner has too many active jobs.
function operations.submit(id, owner, kind, request, chunks, short, ttl, max_active)
  local job = load(id)
  if job and (job.active or job.status == 'succeeded') then return 1 end
  if redis.call('SCARD', ACTIVE .. ':' .. owner) >= tonumber(max_active) then return 0 end
  if not has_room(#request) then return redis.error_reply('OOM the memory that is left is kept for accepted jobs') end
  if job then
    redis.call('HSET', job.key, 'status', 'queued', 'ttl', ttl)
    redis.call('HDEL', job.key, 'finished_at', 'expires_at', 'problem', 'stranded_at')
    redis.call('PERSIST', job.key)
    for index = job.folded, job.next - 1 do
      redis.call('HDEL', job.key, 'tries:' .. index)
      if unattended(job, index) then publish(job, index) end
    end
  else
    redis.call('HSET', 'lundberg:job:' .. id, 'format', FORMAT, 'engine', ENGINE, 'owner', owner, 'kind', kind,
      'request', request, 'status', 'queued', 'created_at', now, 'ttl', ttl, 'chunks', chunks, 'short', short,
      'folded', 0, 'next', 0, 'done', 0)
    redis.call('ZADD', 'lundberg:listing:' .. owner, redis.call('INCR', 'lundberg:serial:' .. owner), id)
    job = load(id)
  end
  redis.call('ZREM', EXPIRING, owner .. ':' .. id)
  redis.call('SADD', ACTIVE, id)
  redis.call('SADD', ACTIVE .. ':' .. owner, id)
  fill_window(job)
  return 1
end

function operations.cancel(id, owner)
  local job = load(id)
  if job and job.active and job.owner == owner then finish(job, 'cancelled') end
end

function operations.fail(id, problem)
  local job = load(id)
  if job and job.active and job.ours then finish(job, 'failed', 'problem', problem) end
end

-- Lease a chunk. Returns which attempt this is, or 0 if the chunk is not to be run.
function operations.claim(id, index, lease, worker)
  local job = load(id)
  index = tonumber(index)
  if not (job and job.active and job.ours and index < job.next and unattended(job, index)) then return 0 end
  local tries = tonumber(redis.call('HGET', job.key, 'tries:' .. index) or 0)
  if tries >= SUSPECT and not take_turn(worker, job, index) then return 0 end
  redis.call('HSET', job.key, 'status', 'running', 'lease:' .. index, now + lease)
  return redis.call('HINCRBY', job.key, 'tries:' .. index, 1)
end

function operations.renew(id, index, lease)
  local key, field = 'lundberg:job:' .. id, 'lease:' .. index
  if redis.call('HEXISTS', key, field) == 1 then redis.call('HSET', key, field, now + lease) end
end

-- Count a chunk once. Returns `folded`, `sums` and the parts that extend that prefix, if there are any.
function operations.commit(id, index, part)
  local job = load(id)
  if not (job and job.ours) or job.status == 'succeeded' then return {} end
  if tonumber(index) < job.folded or tonumber(index) >= job.next then return {} end
  if redis.call('HSETNX', job.key, 'part:' .. index, part) == 1 then
    job.done = redis.call('HINCRBY', job.key, 'done', 1)
    redis.call('HINCRBY', TOTALS, 'chunks', 1)
  end
  if not job.active then
    redis.call('HDEL', job.key, 'lease:' .. index)
    return {}
  end
  if not has_part(job, job.folded) then
    fill_window(job)
    return {}
  end
  local reply, following = {job.folded, redis.call('HGET', job.key, 'sums') or ''}, job.folded
  while has_part(job, following) do
    table.insert(reply, redis.call('HGET', job.key, 'part:' .. following))
    following = following + 1
  end
  return reply
end

-- Store a longer prefix. Its sums are the same whoever added them, so of two racing workers the further one wins.
function operations.advance(id, folded, sums, summary, final)
  local job = load(id)
  folded = tonumber(folded)
  if not (job and job.ours) or folded <= job.folded or folded > job.next then return end
  if not job.active then return redis.call('HDEL', job.key, 'lease:' .. job.folded) end
  if final == '1' then
    forget_chunks(job, job.next)
    redis.call('HDEL', job.key, 'sums', 'partial_result')
    return finish(job, 'succeeded', 'folded', folded, 'result', summary)
  end
  forget_chunks(job, folded)
  redis.call('HSET', job.key, 'folded', folded, 'sums', sums)
  if summary ~= '' then redis.call('HSET', job.key, 'partial_result', summary) end
  job.folded = folded
  fill_window(job)
end

function operations.slots()
  return slots(ENGINE)
end

-- In the order of the fields of `Statistics`.
function operations.statistics()
  local queued = redis.call('LLEN', URGENT) + redis.call('LLEN', PATIENT)
  local totals = redis.call('HMGET', TOTALS, 'chunks', 'succeeded', 'failed', 'cancelled')
  return {queued, redis.call('SCARD', ACTIVE), slots(ENGINE), unpack(totals)}
end

-- Announce a worker, named `anything/slots`, for `lease` milliseconds.
function operations.announce(worker, lease)
  redis.call('ZREMRANGEBYSCORE', 'lundberg:workers:' .. ENGINE, '-inf', now)
  redis.call('ZADD', 'lundberg:workers:' .. ENGINE, now + lease, worker)
end

function operations.withdraw(worker)
  redis.call('ZREM', 'lundberg:workers:' .. ENGINE, worker)
end

local function fail_if_stranded(job, patience, problem)
  if slots(job.engine) > 0 then return redis.call('HDEL', job.key, 'stranded_at') end
  redis.call('HSETNX', job.key, 'stranded_at', now)
  if now - redis.call('HGET', job.key, 'stranded_at') >= tonumber(patience) then
    finish(job, 'failed', 'problem', problem)
    redis.call('DEL', QUEUES .. job.engine, QUEUES .. job.engine .. ':1')
  end
end

-- Republish chunks that are neither running nor queued, fail jobs whose engine version has had no worker for
-- `patience`, and unlist expired jobs. Runs once a `period` among all workers. Returns the count republished.
function operations.reconcile(period, patience, stranded_problem)
  for _, entry in ipairs(redis.call('ZRANGEBYSCORE', EXPIRING, '-inf', now, 'LIMIT', 0, 5000)) do
    local owner, id = string.match(entry, '(.*):(.*)')
    redis.call('ZREM', 'lundberg:listing:' .. owner, id)
    redis.call('ZREM', EXPIRING, entry)
  end
  local ids = redis.call('SMEMBERS', ACTIVE)
  if #ids == 0 or not redis.call('SET', 'lundberg:reconciled:' .. ENGINE, 1, 'NX', 'PX', period) then return 0 end
  local queued, republished = {}, 0
  for _, queue in ipairs({URGENT, PATIENT}) do
    for _, message in ipairs(redis.call('LRANGE', queue, 0, -1)) do
      queued[string.match(message, '"delivery_tag": ?"(%x+%.%d+)') or ''] = true
    end
  end
  for _, id in ipairs(ids) do
    local job = load(id)
    if not job then
      redis.call('SREM', ACTIVE, id)
    elseif job.ours then
      for index = job.folded, job.next - 1 do
        if not queued[id .. '.' .. index] and unattended(job, index) then
          if redis.call('HDEL', job.key, 'lease:' .. index) == 1 then
            publish(job, index)
            republished = republished + 1
          else -- It may be between the queue and a process; a lapsed lease gives it until the next round.
            redis.call('HSET', job.key, 'lease:' .. index, 0)
          end
        end
      end
      fill_window(job)
    else
      fail_if_stranded(job, patience, stranded_problem)
    end
  end
  return republished
end

return operations[ARGV[1]](unpack(ARGV, 4))
