-- Casts one ray a request, from a random cell in the top half of the box in a random direction.
local common = require("common")

common.read(function()
  local x, y, z = common.random_cell()
  y = math.floor((y + common.max[2]) / 2)
  local rise, turn = 2 * math.random() - 1, 2 * math.pi * math.random()
  local level = math.sqrt(1 - rise * rise)
  return string.format("/ray?origin=%.1f,%.1f,%.1f&direction=%.3f,%.3f,%.3f",
    x + 0.5, y + 0.5, z + 0.5, level * math.cos(turn), rise, level * math.sin(turn))
end)
