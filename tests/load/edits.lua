-- Sets one random cell a request. The value is random too, so that nearly every edit is a change.
local common = require("common")

local VALUES = 255
local head

function init(args)
  common.start(args)
  -- Or a second run would write what the first one left.
  math.randomseed(os.time() * 1000 + os.clock() * 1e6 + thread_number)
  head = wrk.format("POST", wrk.path .. "/voxels"):gsub("\r\n$", "Content-Length: ")
end

function request()
  local x, y, z = common.random_cell()
  local body = string.format("[[%d,%d,%d,%d]]", x, y, z, math.random(VALUES))
  return head .. #body .. "\r\n\r\n" .. body
end
