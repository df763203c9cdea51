-- The edit that a game should send: one random cell, with a condition, an actor and a new
-- idempotency key. The condition is that the cell above the box is empty, so that it holds.
local common = require("common")

local VALUES, PLAYERS = 255, 100
local BODY = '{"expect":[[%d,%d,%d,0]],"ops":[{"op":"set","voxels":[[%d,%d,%d,%d]]}]}'
local REST = "Voxel-Actor: player-%d\r\nIdempotency-Key: %s-%d\r\nContent-Length: %d\r\n\r\n%s"
local head, run
local sent = 0

function init(args)
  common.start(args)
  -- Or a second run would repeat the keys of the first.
  math.randomseed(os.time() * 1000 + os.clock() * 1e6 + thread_number)
  run = string.format("%x-%x-%x", os.time(), math.random(2 ^ 30), thread_number)
  head = wrk.format("POST", wrk.path .. "/edits"):gsub("\r\n$", "")
end

function request()
  local x, y, z = common.random_cell()
  local body = BODY:format(x, common.max[2] + 1, z, x, y, z, math.random(VALUES))
  sent = sent + 1
  return head .. REST:format(sent % PLAYERS, run, sent, #body, body)
end
