-- One-voxel edits to 1,000 worlds, so that hardly any two share a message of a cluster's log.
function request()
    local path = string.format("/v1/worlds/spread-%d/voxels", math.random(1000))
    local cell = string.format("%d,%d,%d", math.random(64), math.random(64), math.random(64))
    return wrk.format("POST", path, nil, "[[" .. cell .. "," .. math.random(99) .. "]]")
end
