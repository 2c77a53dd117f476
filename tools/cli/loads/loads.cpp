#include "tools/cli/loads/loads.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text_table.hpp"

namespace nas::bench {
namespace {

using libnfs::Load;
using enum Load::Call;

constexpr std::array<std::pair<const char*, Load>, 5> loads{{{"getattr, 1", {getattr, 1_B, 1}},
                                                             {"getattr, 32", {getattr, 1_B, 32}},
                                                             {"read 4 KiB, 32", {read, 4_KiB, 32}},
                                                             {"read 1 MiB, 8", {read, 1_MiB, 8}},
                                                             {"write 1 MiB, 8", {write, 1_MiB, 8}}}};

// The commit is not timed. Without it, one target's writes would go to disk while the next is being measured.
Result<double> measure(Target& target, Load load, Duration length) {
  load.length = length;
  TRY(const auto throughput, target.client.put_under_load(target.file, load));
  if (load.call == write) ENSURE(target.client.call(op::Commit{target.file}));
  return throughput.calls_per_second();
}

}  // namespace

Result<> fill(libnfs::Client& client, const Handle& file, Bytes size) {
  ENSURE(client.call(op::SetAttributes{file, {.size = size}}));
  ENSURE(client.put_under_load(
      file, {.call = write, .block = 1_MiB, .in_flight = 8, .calls = size.count() / (1_MiB).count()}));
  ENSURE(client.call(op::Commit{file}));
  return {};
}

Result<std::vector<Figures>> compare(std::vector<Target>& targets, unsigned rounds, Duration length) {
  std::vector<Figures> figures;
  for (const auto& [name, load] : loads) {
    std::vector<std::vector<double>> samples(targets.size());
    for (std::size_t run = 0; run < rounds * targets.size(); ++run) {
      auto& target = targets[run % targets.size()];
      const auto rate = measure(target, load, length);
      if (!rate) return fail(rate.error(), fmt::format("{} on {}", name, target.name));
      samples[run % targets.size()].push_back(*rate);
    }
    figures.push_back({name});
    for (auto& rates : samples) {
      std::ranges::sort(rates);
      figures.back().calls_per_second.push_back(rates[rates.size() / 2]);
    }
  }
  return figures;
}

std::string table_of(const std::vector<Target>& targets, const std::vector<Figures>& figures) {
  std::vector<std::string> headings{"CALLS A SECOND (BLOCK, IN FLIGHT)"};
  for (const auto& target : targets) headings.push_back(">" + target.name);
  TextTable table(std::move(headings));
  for (const auto& [load, rates] : figures) {
    std::vector<std::string> cells{load, fmt::format("{:.0f}", rates.front())};
    for (const double rate : std::span(rates).subspan(1))
      cells.push_back(fmt::format("{:.0f} ({:.2f})", rate, rate / rates.front()));
    table.add(std::move(cells));
  }
  return table.text();
}

}  // namespace nas::bench
