#pragma once

#include "tools/cli/libnfs/client.hpp"

// The five benchmark loads by which the speed of the request path is measured.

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

// Runs each load on each target. The targets alternate, so that a change in the machine's speed affects all
// alike.
Result<std::vector<Figures>> compare(std::vector<Target>& targets, unsigned rounds, Duration length);

// Formats the figures as a table, each with its ratio to the first target's.
std::string table_of(const std::vector<Target>& targets, const std::vector<Figures>& figures);

}  // namespace nas::bench
