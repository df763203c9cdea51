-- What the wrk scripts share. Their arguments, after wrk's `--`, are the corners of the box to
-- work in: wrk -s rays.lua http://127.0.0.1:7420/v1/worlds/NAME -- 0,0,0 255,63,255
local common = {}

-- Requests are made ahead of the run, so that wrk spends its time on sending them.
local PREPARED_REQUESTS = 32768

local function corner(text)
  local x, y, z = text:match("^(-?%d+),(-?%d+),(-?%d+)$")
  assert(x, "a corner is written x,y,z, not " .. text)
  return { tonumber(x), tonumber(y), tonumber(z) }
end

-- Call from `init`. Gives the thread its own random numbers, and reads the box.
function common.start(args)
  math.randomseed(thread_number)
  common.min = corner(args[1] or "0,0,0")
  common.max = corner(args[2] or "255,63,255")
end

function common.random_cell()
  local min, max = common.min, common.max
  return math.random(min[1], max[1]), math.random(min[2], max[2]), math.random(min[3], max[3])
end

-- Has wrk send GET requests for the paths, below the world's, that `make_path` gives.
function common.read(make_path)
  local requests, sent = {}, 0
  function init(args)
    common.start(args)
    for index = 1, PREPARED_REQUESTS do
      requests[index] = wrk.format("GET", wrk.path .. make_path())
    end
  end
  function request()
    sent = sent + 1
    return requests[sent % PREPARED_REQUESTS + 1]
  end
end

local threads = 0

function setup(thread)
  threads = threads + 1
  thread:set("thread_number", threads)
end

-- The last line of wrk's output, for programs to read.
function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "per_second": %.1f, "p50_ms": %.3f, "p99_ms": %.3f, "failures": %d}',
    summary.requests, summary.requests / summary.duration * 1e6,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end

return common
