#include "test/bench/nfs/measurements.hpp"

int main(int count, char** arguments) {
  using namespace nas::bench;
  const std::vector<std::pair<std::string_view, void (*)()>> all{
      {"lan", measure_lan},   {"threads", measure_threads}, {"read-ahead", measure_read_ahead},
      {"walk", measure_walk}, {"moves", measure_moves},     {"scale", measure_scale}};
  const std::set<std::string_view> chosen(arguments + 1, arguments + count);
  if (std::ranges::count_if(all, [&](const auto& one) { return chosen.contains(one.first); }) <
      std::ssize(chosen)) {
    fmt::print(stderr, "usage: tools/bench/nfs/run [lan|threads|read-ahead|walk|moves|scale]...\n");
    return 2;
  }
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  try {
    for (const auto& [name, measure] : all) {
      if (chosen.empty() || chosen.contains(name)) measure();
    }
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}
