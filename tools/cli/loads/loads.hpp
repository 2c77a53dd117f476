#pragma once

#include "tools/cli/libnfs/client.hpp"

// The five loads by which the request path is judged.

namespace nas::bench {

struct Target {
  std::string name;
  libnfs::Client client;
  Handle file;
};

struct Figures {
  std::string load;
  std::vector<double> calls_per_second;  // For each target, the median of the rounds.
};

// Fills a file with data that cannot be compressed, and commits it.
Result<> fill(libnfs::Client& client, const Handle& file, Bytes size);

// The targets take turns, so that a change in the machine's speed hits all alike.
Result<std::vector<Figures>> compare(std::vector<Target>& targets, unsigned rounds, Duration length);

// With each figure's ratio to the first target's.
std::string table_of(const std::vector<Target>& targets, const std::vector<Figures>& figures);

}  // namespace nas::bench
