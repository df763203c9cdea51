// The libraries that voxeld stands beside, each on one thread. Failures are exceptions.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

struct Voxel {
    std::array<int32_t, 3> cell;
    uint32_t value;
};

struct Ray {
    std::array<double, 3> origin, direction;
    double max_distance;
};

// Four corners a face, with one float of padding that Embree reads past the last.
using Corners = std::vector<float>;

// An OpenVDB grid of 32-bit values. Only openvdb.cpp sees the templates, which compile slowly.
class Grid {
  public:
    explicit Grid(const std::vector<Voxel> &voxels);
    ~Grid();
    void prune();
    uint64_t memory_bytes() const;
    uint64_t file_bytes() const;
    Corners exposed_faces(const std::vector<Voxel> &voxels) const;
    uint64_t count_hits(const std::vector<Ray> &rays) const;

  private:
    struct State;
    std::unique_ptr<State> state;
};

// An Embree scene of quads.
class Mesh {
  public:
    explicit Mesh(Corners corners);
    ~Mesh();
    Mesh(const Mesh &) = delete;
    Mesh &operator=(const Mesh &) = delete;
    uint64_t count_hits(const std::vector<Ray> &rays) const;

  private:
    Corners corners;
    std::vector<uint32_t> indexes;
    struct RTCSceneTy *scene;
};
