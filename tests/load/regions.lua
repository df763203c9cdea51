-- Reads a random region of 16 x 16 x 16 cells a request, as JSON.
local common = require("common")

local SIDE = 16

common.read(function()
  local x, y, z = common.random_cell()
  return string.format("/voxels?min=%d,%d,%d&max=%d,%d,%d",
    x, y, z, x - SIDE + 1, y - SIDE + 1, z - SIDE + 1)
end)
