#include "rules/pool/split.hpp"

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "rules/pool/figures.hpp"

namespace nas::pool {
namespace {

using Members = std::vector<std::string>;

constexpr std::array all_methods{Method::equal_range, Method::equal_count, Method::equal_bytes,
                                 Method::split_largest, Method::min_move};

Key key_at(double share) { return Key::at(static_cast<std::uint32_t>(share * Key::positions)); }

// All on the member "0".
UsageScan random_files(std::size_t count, std::uint64_t seed, KeyScheme scheme = KeyScheme::traverse) {
  std::mt19937_64 random(seed);
  std::lognormal_distribution size(10.0, 1.5);
  UsageScan usage{.holders = {"0"}};
  for (std::size_t number = 0; number < count; ++number) {
    const Bytes bytes(static_cast<std::uint64_t>(size(random)));
    const auto path = fmt::format("/home/user{}/file{}", random() % 50, number);
    usage.files.push_back({key_of({scheme}, {random(), random()}, path, bytes), bytes});
  }
  std::ranges::sort(usage.files, {}, &UsageScan::File::key);
  return usage;
}

struct ModelPool {
  UsageScan usage;
  Ranges ranges = Ranges::of_equal_width({"0"});

  Figures rebalance(Method method, const Members& members) {
    ranges = split(method, usage, ranges, members);
    const auto figures = figures_of(usage, ranges, members);
    usage.holders = members;
    for (auto& file : usage.files)
      file.holder = std::ranges::find(members, ranges.owner_of(file.key)) - members.begin();
    return figures;
  }

  std::vector<Figures> grow_to_ten(Method method) {
    std::vector<Figures> steps;
    for (Members members{"0"}; members.size() < 10;) {
      members.push_back(std::to_string(members.size()));
      steps.push_back(rebalance(method, members));
    }
    return steps;
  }
};

double mean_of(const std::vector<Figures>& steps, double Figures::* figure) {
  double sum = 0;
  for (const auto& step : steps) sum += step.*figure;
  return sum / static_cast<double>(steps.size());
}

TEST_CASE("The worked values for five members") {
  const Members members{"a", "b", "c", "d", "e"};
  const std::array starts{0.0, 0.24, 0.48, 0.72, 0.88};
  const std::array counts{4, 2, 3, 3, 3};
  CHECK(std::pow(spread_of({4, 2, 3, 3, 3}), 2) == Approx(0.001778).margin(5e-7));
  // These widths come to 0.96. The published value takes them as they are, about a mean of 0.2.
  CHECK(std::pow(deviation_of({0.24, 0.24, 0.24, 0.12, 0.12}), 2) == Approx(0.00352).margin(5e-9));

  Ranges ranges;
  UsageScan usage{.holders = members};
  for (std::size_t member = 0; member < members.size(); ++member) {
    ranges.give(member == 0 ? Key() : key_at(starts[member]), {}, members[member]);
    for (int file = 0; file < counts[member]; ++file)
      usage.files.push_back(
          {key_at(starts[member] + 0.01 * file), 1_KiB, file == 0 ? (member + 1) % 5 : member});
  }
  const auto figures = figures_of(usage, ranges, members);
  CHECK(std::pow(figures.file_spread, 2) == Approx(0.001778).margin(5e-7));
  CHECK(figures.byte_spread == Approx(figures.file_spread));
  CHECK(std::pow(figures.width_spread, 2) == Approx((3 * 0.0016 + 0.0016 + 0.0064) / 5));
  CHECK(figures.moved_share == Approx(1.0 / 3));
  CHECK((figures.files_moved == 5 && figures.bytes_moved == 5_KiB));
  CHECK(figures.mean_spread() == Approx((2 * figures.file_spread + figures.width_spread) / 3));
}

TEST_CASE("From 1 to 10 members with 10,000 files, each method is best at its own figure") {
  const auto scheme = GENERATE(KeyScheme::traverse, KeyScheme::hashed_path, KeyScheme::size_aware);
  const auto usage = random_files(10'000, 1, scheme);
  std::map<Method, std::vector<Figures>> runs;
  for (const auto method : all_methods) runs[method] = ModelPool{usage}.grow_to_ten(method);

  const std::map<Method, double Figures::*> own{{Method::equal_range, &Figures::width_spread},
                                                {Method::equal_count, &Figures::file_spread},
                                                {Method::equal_bytes, &Figures::byte_spread},
                                                {Method::split_largest, &Figures::moved_share}};
  for (const auto& [method, figure] : own) {
    for (const auto& [other, unused] : own) {
      CAPTURE(name_of(scheme), name_of(method), name_of(other));
      if (other != method) CHECK(mean_of(runs[method], figure) < mean_of(runs[other], figure));
    }
  }
  for (const auto& step : runs[Method::min_move]) {
    CHECK(step.moved_share <= 1.05 / static_cast<double>(step.members.size()));
    CHECK(step.file_spread < 0.005);
  }
  if (scheme != KeyScheme::traverse) return;
  for (const auto& [method, steps] : runs) {
    fmt::print("{:14} F {:.4f}  D {:.4f}  H {:.4f}  M {:.4f}\n", name_of(method),
               mean_of(steps, &Figures::file_spread), mean_of(steps, &Figures::byte_spread),
               mean_of(steps, &Figures::width_spread), mean_of(steps, &Figures::moved_share));
  }
}

TEST_CASE("Paths that begin alike are still split evenly, and each member gets neighbours") {
  ModelPool pool{random_files(2000, 2, KeyScheme::path)};
  CHECK(pool.grow_to_ten(Method::equal_count).back().file_spread < 0.001);
  CHECK(pool.ranges.starts().size() == 10);
  const auto key = [](const char* path) { return key_of({KeyScheme::path}, {}, path, {}); };
  CHECK((key("/a") < key("/a/z") && key("/a/z") < key("/a b")));
}

TEST_CASE("A newcomer goes in the middle of the order") {
  ModelPool pool{random_files(100, 3)};
  pool.ranges = Ranges::of_equal_width({"0", "1", "2", "3"});
  pool.rebalance(Method::equal_count, {"0", "1", "2", "3", "new"});
  CHECK(pool.ranges.owners() == Members{"0", "1", "new", "2", "3"});
}

TEST_CASE("min-move drains a member without moving anything else, and leaves an even pool alone") {
  ModelPool pool{random_files(1000, 4)};
  pool.rebalance(Method::min_move, {"0", "1", "2", "3"});
  const auto before = pool.ranges;
  CHECK(pool.rebalance(Method::min_move, {"0", "1", "2", "3"}).files_moved == 0);
  CHECK(pool.ranges == before);
  const auto drained = pool.rebalance(Method::min_move, {"1", "2", "3"});
  CHECK((drained.files_moved == 250 && drained.file_spread < 0.001));
}

TEST_CASE("Whoever comes and goes, and however few the files, just the members get ranges") {
  std::mt19937_64 random(5);
  for (const std::size_t files : {0, 3, 7, 200}) {
    ModelPool pool{random_files(files, random(), KeyScheme(random() % 4))};
    for (int step = 0; step < (files < 7 ? 10 : 60); ++step) {
      std::set<std::string> chosen;
      for (auto count = 1 + random() % 6; count > 0; --count) chosen.insert(std::to_string(random() % 8));
      const auto figures = pool.rebalance(all_methods.at(step % 5), {chosen.begin(), chosen.end()});
      const auto owners = pool.ranges.owners();
      CHECK(std::set(owners.begin(), owners.end()) == chosen);
      CHECK(pool.ranges.starts().begin()->first == Key());
      double width = 0;
      for (const auto& member : figures.members) width += member.width;
      CHECK(width == Approx(1));
    }
  }
}

TEST_CASE("Ranges follow a model") {
  std::mt19937 random(6);
  auto ranges = Ranges::of_equal_width({"a"});
  std::string model(40, 'a');
  for (int step = 0; step < 500; ++step) {
    const std::size_t begin = random() % 40, end = begin + random() % (40 - begin);
    const char owner = static_cast<char>('a' + random() % 3);
    ranges.give(begin == 0 ? Key() : Key::at(begin), end == 0 ? Key() : Key::at(end), {owner});
    model.replace(begin, end - begin, end - begin, owner);
    std::string owners;
    for (std::uint32_t position = 0; position < 40; ++position) owners += ranges.owner_of(Key::at(position));
    REQUIRE(owners == model);
    REQUIRE(std::ssize(ranges.starts()) == std::unique(owners.begin(), owners.end()) - owners.begin());
  }
}

}  // namespace
}  // namespace nas::pool
