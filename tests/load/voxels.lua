-- Reads one random voxel a request.
local common = require("common")

common.read(function()
  return string.format("/voxels/%d,%d,%d", common.random_cell())
end)
