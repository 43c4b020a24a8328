-- An account's spending count: one hash, so that Redis has either all of it or none.
-- KEYS: the count, and one reservation. ARGV: the operation, and its request as JSON.
local count, reservation = KEYS[1], KEYS[2]
local operation, request = ARGV[1], cjson.decode(ARGV[2])

-- A rolling window is a list of {time of the last spend, amount}, one for each slot.
local WINDOWS = {
  per_hour = {length = 3600000, slot = 60000},
  per_day = {length = 86400000, slot = 900000},
}
local RESERVATION_S, IDLE_S, MAX_FIELDS = 60, 172800, 5000
local DOUBT_MS = 10000 -- By then a command has run or never will.

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
-- Both change when a restart or a failover may have lost the last writes.
local info = redis.call('INFO', 'server') .. redis.call('INFO', 'replication')
local server = info:match('run_id:(%x+)') .. info:match('master_replid:(%x+)')
local head = redis.call('HMGET', count, 'server', 'epoch', 'doubt_since', 'version')
local epoch = head[1] == server and tonumber(head[2]) or 0

local usages = {}
local function usage_of(field)
  if usages[field] == nil then
    local packed = redis.call('HGET', count, field)
    usages[field] = packed and cmsgpack.unpack(packed)
    for name, window in pairs(packed and WINDOWS or {}) do
      local slots = usages[field][name]
      while slots[1] and slots[1][1] <= now - window.length do table.remove(slots, 1) end
    end
  end
  return usages[field]
end

local function spent(field, name)
  if name == 'per_session' then return usage_of(field).per_session end
  local sum = 0
  for _, slot in ipairs(usage_of(field)[name]) do sum = sum + slot[2] end
  return sum
end

local function add_to_windows(usage, at, amount)
  for name, window in pairs(WINDOWS) do
    local slots, found = usage[name], nil
    for _, slot in ipairs(slots) do
      if math.floor(slot[1] / window.slot) == math.floor(at / window.slot) then found = slot end
    end
    if found then
      found[1], found[2] = math.max(found[1], at), found[2] + amount
    elseif amount > 0 and at > now - window.length then
      table.insert(slots, {at, amount})
    end
  end
end

local function charge(amounts, at, sign)
  for field, amount in pairs(amounts) do
    local usage = usage_of(field)
    usage.per_session = usage.per_session + sign * amount
    add_to_windows(usage, at, sign * amount)
    redis.call('HSET', count, field, cmsgpack.pack(usage))
  end
end

local function held_reservation()
  local packed = redis.call('GET', reservation)
  local held = packed and cmsgpack.unpack(packed)
  return held and held.epoch == epoch and held
end

local function frees_at(field, name)
  for _, slot in ipairs(WINDOWS[name] and usage_of(field)[name] or {}) do
    if slot[2] > 0 then return slot[1] + WINDOWS[name].length end
  end
  return 0
end

local operations, renew = {}, {'renew', server}

function operations.reserve()
  if epoch == 0 or epoch < request.least_epoch then return renew end
  -- The account's limits have changed. While it had none, its spends were not counted.
  if request.version > (tonumber(head[4]) or 0) then return renew end
  local held = held_reservation()
  if held then return {'reserved', epoch, held.name} end

  local missing = {'load', epoch}
  for _, field in ipairs(request.fields) do
    if not usage_of(field) then table.insert(missing, field) end
  end
  if #missing > 2 then return redis.call('HLEN', count) > MAX_FIELDS and renew or missing end

  for index, check in ipairs(request.checks) do
    local free = check.limit - spent(check.field, check.window)
    for field, amount in pairs(check.kept_for) do
      free = free - math.max(amount - spent(field, check.window), 0)
    end
    if request.amounts[check.field] > free then
      -- A reservation whose outcome never came back may be what is in the way: count anew first.
      if head[3] and now - head[3] > DOUBT_MS then return renew end
      return {'refused', index, math.max(free, 0), frees_at(check.field, check.window)}
    end
  end

  charge(request.amounts, now, 1)
  held = {name = request.name, epoch = epoch, at = now, amounts = request.amounts}
  redis.call('SET', reservation, cmsgpack.pack(held), 'EX', RESERVATION_S)
  redis.call('HSETNX', count, 'doubt_since', string.format('%d', now))
  redis.call('EXPIRE', count, IDLE_S)
  return {'reserved', epoch, request.name}
end

function operations.give_back()
  local held = held_reservation()
  if held and held.name == request.name then
    redis.call('DEL', reservation)
    charge(held.amounts, held.at, -1)
  end
end

function operations.renew()
  -- Sent again after a failover, it would restart an epoch whose reservations are in flight.
  if request.server == server and request.epoch > epoch then
    redis.call('DEL', count)
    redis.call('HSET', count, 'server', server, 'epoch', string.format('%d', request.epoch))
    redis.call('HSET', count, 'version', string.format('%d', request.version))
    redis.call('EXPIRE', count, IDLE_S)
  end
end

function operations.load()
  if request.epoch ~= epoch then return end
  for field, record in pairs(request.usages) do
    local usage = {per_session = record.total, per_hour = {}, per_day = {}}
    for _, step in ipairs(record.steps) do add_to_windows(usage, step[1], step[2]) end
    redis.call('HSETNX', count, field, cmsgpack.pack(usage))
  end
  if request.provisional then redis.call('HSETNX', count, 'doubt_since', string.format('%d', now)) end
end

return operations[operation]()
