-- Fetches one random chunk a request, as ADFS.
local common = require("common")

local CHUNK_SIDE = 64

common.read(function()
  local x, y, z = common.random_cell()
  return string.format("/chunks/%d,%d,%d",
    math.floor(x / CHUNK_SIDE), math.floor(y / CHUNK_SIDE), math.floor(z / CHUNK_SIDE))
end)
