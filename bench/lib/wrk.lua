-- Prints "started", sends the requests in a file in turn, then prints "stopped" and a line of JSON.
-- Arguments: the file (a NUL ends each request or pipeline), the connections and the pipeline depth.

local requests, turn = {}, 0
local worker

function setup(thread)
  worker = thread
end

function init(args)
  local file = assert(io.open(args[1], "rb"))
  for text in file:read("*a"):gmatch("(%Z+)%z") do
    requests[#requests + 1] = text
  end
  file:close()
  connections = tonumber(args[2])
  depth = tonumber(args[3])
  -- With no `request` function, wrk formats one request at the start and calls no Lua while it runs.
  if #requests == 1 then
    request = nil
    wrk.format = function()
      return requests[1]
    end
  end
  print("started")
  io.stdout:flush()
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

-- wrk counts every reply but times only whole pipelines. It then pads its histogram against coordinated
-- omission: each sample is repeated at steps of the mean time between replies below itself. Under
-- pipelining that step is far too short, and wrk's own percentiles come out as nonsense, often 0.
-- The padding in a bucket is exactly the count one step above it, so taking that off restores what was
-- measured.
local function measured_p99(summary, latency)
  local each = math.floor(summary.requests / worker:get("connections"))
  local step = each > 0 and math.floor(summary.duration / each) or math.huge
  local slowest = summary.requests / worker:get("depth") / 100
  local padded, seen = {}, 0
  for index = #latency, 1, -1 do
    local value, count = latency(index)
    padded[value] = count
    seen = seen + count - (value > step and padded[value + step] or 0)
    if seen > slowest then
      return value
    end
  end
  return 0
end

function done(summary, latency)
  local cpu = os.clock()
  print("stopped")
  io.stdout:flush()
  local errors = summary.errors
  print(string.format(
    '{"replies":%d,"seconds":%f,"p99":%f,"errors":%d,"non2xx":%d,"cpuSeconds":%f}',
    summary.requests,
    summary.duration / 1e6,
    measured_p99(summary, latency) / 1000,
    errors.connect + errors.read + errors.write + errors.timeout,
    errors.status,
    cpu
  ))
end
