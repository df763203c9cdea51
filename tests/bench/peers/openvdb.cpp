#include "peers.hpp"

#include <openvdb/io/Stream.h>
#include <openvdb/math/DDA.h>
#include <openvdb/openvdb.h>
#include <openvdb/tools/RayIntersector.h>
#include <optional>
#include <sstream>

using openvdb::Coord;
using openvdb::Int32Grid;
using Intersector = openvdb::tools::VolumeRayIntersector<Int32Grid>;
using Line = openvdb::math::Ray<double>;

struct Grid::State {
    Int32Grid::Ptr grid = Int32Grid::create(0);
    std::optional<Intersector> intersector; // made on first use: it copies the grid's topology
};

Grid::Grid(const std::vector<Voxel> &voxels) : state(std::make_unique<State>()) {
    auto cells = state->grid->getAccessor();
    for (const Voxel &voxel : voxels)
        cells.setValue(Coord(voxel.cell.data()), static_cast<int32_t>(voxel.value));
}

Grid::~Grid() = default;

void Grid::prune() {
    state->grid->tree().prune();
}

uint64_t Grid::memory_bytes() const {
    return state->grid->memUsage();
}

uint64_t Grid::file_bytes() const {
    openvdb::initialize();
    std::ostringstream file(std::ios::binary);
    openvdb::io::Stream(file).write(openvdb::GridCPtrVec{state->grid});
    return file.str().size();
}

static void add_face(Corners &corners, Coord corner, int axis) {
    int across = (axis + 1) % 3, along = (axis + 2) % 3;
    for (auto [direction, step] : {std::pair{across, 1}, {along, 1}, {across, -1}, {along, -1}}) {
        corners.insert(corners.end(), corner.data(), corner.data() + 3);
        corner[direction] += step;
    }
}

Corners Grid::exposed_faces(const std::vector<Voxel> &voxels) const {
    auto cells = state->grid->getConstAccessor();
    Corners corners;
    for (const Voxel &voxel : voxels) {
        Coord cell(voxel.cell.data());
        for (int axis = 0; axis < 3; axis++) {
            Coord step;
            step[axis] = 1;
            if (!cells.isValueOn(cell - step))
                add_face(corners, cell, axis);
            if (!cells.isValueOn(cell + step))
                add_face(corners, cell + step, axis);
        }
    }
    corners.push_back(0);
    return corners;
}

// The intersector skips empty nodes; a DDA steps through the cells of each span that it finds.
static bool hits_any(const Line &line, Intersector &spans, const Int32Grid::ConstAccessor &cells) {
    if (!spans.setIndexRay(line))
        return false;
    for (double enter, leave; spans.march(enter, leave);) {
        for (openvdb::math::DDA<Line> walk(line, enter, leave);;) {
            if (cells.isValueOn(walk.voxel()))
                return true;
            if (!walk.step())
                break;
        }
    }
    return false;
}

uint64_t Grid::count_hits(const std::vector<Ray> &rays) const {
    if (!state->intersector)
        state->intersector.emplace(*state->grid);
    auto cells = state->grid->getConstAccessor();
    uint64_t hits = 0;
    for (const Ray &ray : rays) {
        Line line(openvdb::Vec3d(ray.origin.data()), openvdb::Vec3d(ray.direction.data()));
        hits += hits_any(line, *state->intersector, cells);
    }
    return hits;
}
