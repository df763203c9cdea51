// Reads a workload's name from each line of input, runs it once, and prints its figures as JSON.
#include "peers.hpp"

#include <chrono>
#include <filesystem>
#include <fstream>
#include <functional>
#include <iostream>
#include <map>
#include <optional>

using Clock = std::chrono::steady_clock;
using Figures = std::map<std::string, double>;

template <class Record> static std::vector<Record> read_records(const std::string &path) {
    std::vector<Record> records(std::filesystem::file_size(path) / sizeof(Record));
    std::ifstream file(path, std::ios::binary);
    if (!file.read(reinterpret_cast<char *>(records.data()), records.size() * sizeof(Record)))
        throw std::runtime_error("cannot read " + path);
    return records;
}

static double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

static Figures insert(const std::vector<Voxel> &voxels) {
    auto start = Clock::now();
    Grid grid(voxels);
    return {{"seconds", seconds_since(start)}};
}

template <class Scene> static Figures cast(const Scene &scene, const std::vector<Ray> &rays) {
    auto start = Clock::now();
    double hits = scene.count_hits(rays);
    return {{"seconds", seconds_since(start)}, {"hits", hits}};
}

static void print(const Figures &figures) {
    const char *separator = "{";
    for (const auto &[name, number] : figures) {
        std::cout << separator << '"' << name << "\": " << number;
        separator = ", ";
    }
    std::cout << '}' << std::endl;
}

static void serve(const std::vector<Voxel> &ordered, const std::vector<Voxel> &shuffled,
                  const std::vector<Ray> &rays) {
    Grid grid(ordered);
    grid.prune();
    std::optional<Mesh> mesh;
    auto build_mesh = [&]() -> Figures {
        mesh.reset();
        auto start = Clock::now();
        mesh.emplace(grid.exposed_faces(ordered));
        return {{"seconds", seconds_since(start)}};
    };
    const std::map<std::string, std::function<Figures()>> workloads = {
        {"insert-ordered", [&] { return insert(ordered); }},
        {"insert-shuffled", [&] { return insert(shuffled); }},
        {"openvdb-rays", [&] { return cast(grid, rays); }},
        {"embree-faces",
         [&] {
             auto start = Clock::now();
             Corners corners = grid.exposed_faces(ordered);
             return Figures{{"seconds", seconds_since(start)}, {"faces", corners.size() / 12}};
         }},
        {"embree-build", build_mesh},
        {"embree-rays",
         [&] {
             if (!mesh)
                 build_mesh();
             return cast(*mesh, rays);
         }},
        {"size",
         [&] {
             return Figures{{"memory_bytes", grid.memory_bytes()},
                            {"file_bytes", grid.file_bytes()}};
         }},
    };
    for (std::string name; std::getline(std::cin, name);) {
        if (!workloads.count(name))
            throw std::runtime_error("there is no workload " + name);
        print(workloads.at(name)());
    }
}

int main(int argc, char **argv) try {
    if (argc != 4)
        throw std::runtime_error("expected SCENE.bin SHUFFLED.bin RAYS.bin");
    std::cout.precision(15);
    serve(read_records<Voxel>(argv[1]), read_records<Voxel>(argv[2]), read_records<Ray>(argv[3]));
} catch (const std::exception &error) {
    std::cerr << "peers: " << error.what() << '\n';
    return 1;
}
