#include "rules/pool/split.hpp"

namespace nas::pool {
namespace {

using Files = std::vector<UsageScan::File>;
using Members = std::vector<std::string>;

bool has(const Members& members, const std::string& name) { return std::ranges::count(members, name) > 0; }

// The order of the members' ranges. Members that stay keep their order, and new ones go in the middle.
Members in_order(const Ranges& present, const Members& members) {
  auto order = present.owners();
  std::erase_if(order, [&](const auto& name) { return !has(members, name); });
  for (const auto& name : members) {
    if (!has(order, name)) order.insert(order.begin() + std::ssize(order) / 2, name);
  }
  return order;
}

// Stands in for the files of a pool that has too few to go by.
Files evenly_spread() {
  constexpr std::uint64_t count = 1 << 16;
  Files files;
  for (std::uint64_t index = 0; index < count; ++index)
    files.push_back({Key::at(static_cast<std::uint32_t>(index * (Key::positions / count))), 1_B});
  return files;
}

Key cut_before(const Files& files, std::size_t index) {
  return index == 0 ? Key() : key_between(files[index - 1].key, files[index].key);
}

// Cuts where the running weight comes nearest to each multiple of the mean.
template <class Weigh>
Ranges equal_weights(const Files& files, const Members& order, Weigh weigh) {
  double total = 0;
  for (const auto& file : files) total += weigh(file);
  Ranges ranges;
  std::size_t next = 0;
  double passed = 0;
  for (std::size_t member = 0; member < order.size(); ++member) {
    ranges.give(cut_before(files, next), {}, order[member]);
    const double goal = total * static_cast<double>(member + 1) / static_cast<double>(order.size());
    const auto last = files.size() - (order.size() - member - 1);
    do {
      passed += weigh(files[next++]);
    } while (next < last && passed + weigh(files[next]) / 2 < goal);
  }
  return ranges;
}

// Changes the present ranges by giving runs of files from one member to another, so that few files move.
class Reassignment {
 public:
  Reassignment(const Files& files, Ranges present, const Members& members)
      : files_(files), ranges_(std::move(present)), members_(members) {
    for (const auto& name : members) owned_[name];
    for (const auto& name : ranges_.owners()) owned_[name];
    for (std::size_t index = 0; index < files.size(); ++index)
      owned_[ranges_.owner_of(files[index].key)].push_back(index);
  }

  Ranges split_largest() {
    const auto owners = ranges_.owners();
    for (const auto& name : members_) {
      if (has(owners, name)) continue;
      const auto fullest = by_count(ranges_.owners()).front();
      reassign(fullest, name, count_of(fullest) / 2);
    }
    for (const auto& name : owners) {
      if (!has(members_, name)) reassign(name, by_count(members_).back(), count_of(name));
    }
    return finish();
  }

  // Where the files do not divide evenly, those who have the most keep one more.
  Ranges min_move() {
    std::map<std::string, std::size_t> quotas;
    for (std::size_t rank = 0; const auto& name : by_count(members_))
      quotas[name] = files_.size() / members_.size() + (rank++ < files_.size() % members_.size() ? 1 : 0);
    for (const auto& giver : ranges_.owners()) {
      for (const auto& taker : members_) {
        if (count_of(giver) > quotas[giver] && count_of(taker) < quotas[taker])
          reassign(giver, taker, std::min(count_of(giver) - quotas[giver], quotas[taker] - count_of(taker)));
      }
    }
    return finish();
  }

 private:
  std::size_t count_of(const std::string& member) const { return owned_.at(member).size(); }

  // The fullest first.
  Members by_count(Members members) const {
    std::ranges::sort(members, std::greater(),
                      [&](const auto& name) { return std::pair(count_of(name), name); });
    return members;
  }

  // Gives the taker the `count` files of the giver that have the highest keys.
  void reassign(const std::string& giver, const std::string& taker, std::size_t count) {
    auto& given = owned_.at(giver);
    const std::span run(given.end() - static_cast<long>(count), given.end());
    for (std::size_t first = 0, last = 0; first < run.size(); first = ++last) {
      while (last + 1 < run.size() && run[last + 1] == run[last] + 1) ++last;
      const auto after = run[last] + 1;
      ranges_.give(cut_before(files_, run[first]),
                   after < files_.size() ? std::optional(cut_before(files_, after)) : std::nullopt, taker);
    }
    auto& taken = owned_.at(taker);
    taken.insert(taken.end(), run.begin(), run.end());
    std::ranges::sort(taken);
    given.resize(given.size() - count);
  }

  // The ranges of drained members are empty by now, and go to their neighbours.
  Ranges finish() const {
    Ranges ranges;
    for (const auto& [start, owner] : ranges_.starts()) {
      if (has(members_, owner)) ranges.give(ranges.empty() ? Key() : start, {}, owner);
    }
    return ranges;
  }

  const Files& files_;
  Ranges ranges_;
  const Members& members_;
  std::map<std::string, std::vector<std::size_t>> owned_;
};

Ranges split_files(Method method, const Files& files, const Ranges& present, const Members& members) {
  const auto order = in_order(present, members);
  switch (method) {
    case Method::equal_range:
      return Ranges::of_equal_width(order);
    case Method::equal_count:
      return equal_weights(files, order, [](const auto&) { return 1.0; });
    case Method::equal_bytes:
      // The extra byte lets empty files be spread too.
      return equal_weights(files, order,
                           [](const auto& file) { return static_cast<double>(file.size.count() + 1); });
    case Method::split_largest:
      return Reassignment(files, present, members).split_largest();
    case Method::min_move:
      return Reassignment(files, present, members).min_move();
  }
  return present;
}

}  // namespace

Ranges split(Method method, const UsageScan& usage, const Ranges& present, const Members& members) {
  const auto serves_all = [&](const Ranges& ranges) { return ranges.owners().size() == members.size(); };
  if (usage.files.size() >= members.size()) {
    if (auto ranges = split_files(method, usage.files, present, members); serves_all(ranges)) return ranges;
  }
  if (auto ranges = split_files(method, evenly_spread(), present, members); serves_all(ranges)) return ranges;
  return Ranges::of_equal_width(in_order(present, members));
}

}  // namespace nas::pool
