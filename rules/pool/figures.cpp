#include "rules/pool/figures.hpp"

#include <cmath>
#include <numeric>

namespace nas::pool {

double deviation_of(const std::vector<double>& shares) {
  const auto count = static_cast<double>(shares.size());
  double squares = 0;
  for (const double share : shares) squares += std::pow(share - 1 / count, 2);
  return std::sqrt(squares / count);
}

double spread_of(std::vector<double> amounts) {
  const double sum = std::reduce(amounts.begin(), amounts.end());
  if (sum == 0) return 0;
  for (double& amount : amounts) amount /= sum;
  return deviation_of(amounts);
}

Figures figures_of(const UsageScan& usage, const Ranges& ranges, const std::vector<std::string>& members) {
  Figures figures;
  for (const auto& name : members) figures.members.push_back({.name = name, .width = ranges.width_of(name)});
  for (const auto& file : usage.files) {
    auto& owner = *std::ranges::find(figures.members, ranges.owner_of(file.key), &Figures::Member::name);
    ++owner.files;
    owner.bytes += file.size;
    const auto holder =
        std::ranges::find(figures.members, usage.holders[file.holder], &Figures::Member::name);
    if (holder != figures.members.end()) holder->bytes_now += file.size;
    if (owner.name == usage.holders[file.holder]) continue;
    ++figures.files_moved;
    figures.bytes_moved += file.size;
  }
  if (!usage.files.empty())
    figures.moved_share = static_cast<double>(figures.files_moved) / static_cast<double>(usage.files.size());

  const auto scaled = [&](std::uint64_t count) {
    return static_cast<std::uint64_t>(static_cast<long double>(count) / usage.sampled_share);
  };
  std::vector<double> files, bytes, widths;
  for (auto& member : figures.members) {
    files.push_back(static_cast<double>(member.files));
    bytes.push_back(static_cast<double>(member.bytes.count()));
    widths.push_back(member.width);
    member.files = scaled(member.files);
    member.bytes = Bytes(scaled(member.bytes.count()));
    member.bytes_now = Bytes(scaled(member.bytes_now.count()));
  }
  figures.bytes_moved = Bytes(scaled(figures.bytes_moved.count()));
  figures.files_moved = scaled(figures.files_moved);
  figures.file_spread = spread_of(files);
  figures.byte_spread = spread_of(bytes);
  figures.width_spread = deviation_of(widths);
  return figures;
}

}  // namespace nas::pool
