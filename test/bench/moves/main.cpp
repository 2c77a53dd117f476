#include <charconv>

#include "test/bench/moves/measurements.hpp"

namespace nas::bench {

boost::json::value move_tree(test::TwoServers& servers) {
  return servers.nas.json({"move", "/tree", "--to", "b"}, std::chrono::hours(2));
}

}  // namespace nas::bench

int main(int count, char** arguments) {
  const std::string_view name = count == 3 ? arguments[1] : "", digits = count == 3 ? arguments[2] : "";
  unsigned number = 0;
  const bool is_number =
      std::from_chars(digits.begin(), digits.end(), number).ptr == digits.end() && number > 0;
  if (!is_number || (name != "cutover" && name != "rate")) {
    fmt::print(stderr, "usage: test/rig/sandbox {} cutover FILES | rate ROUNDS\n", arguments[0]);
    return 2;
  }
  try {
    (name == "rate" ? nas::bench::measure_rate : nas::bench::measure_cutover)(number);
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
