#include <catch2/catch.hpp>

#include "nas_switch/base/text_table.hpp"
#include "tools/cli/progress.hpp"

namespace nas {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

TEST_CASE("a table lines up wide letters, and names stay text") {
  TextTable table({"PATH", ">FILES"});
  table.add({"/東京", "7"});
  table.add({"/a\x1b", "12"});
  CHECK(table.text() ==
        "PATH    FILES\n"
        "/東京       7\n"
        "/a\\x1b     12\n");
}

TEST_CASE("progress shows the recent rate and the time left") {
  Progress progress;
  const Instant start;
  CHECK_THAT(progress.line(start, "copying", 0_B, 100_MiB, 78), !Contains("left"));
  CHECK(progress.line(start + 5s, "copying", 50_MiB, 100_MiB, 78) ==
        "copying [#####-----]  50%  50.0 MiB of 100.0 MiB  10.0 MiB/s  5 s left");
  CHECK_THAT(progress.line(start + 10s, "copying", 55_MiB, 100_MiB, 78), Contains("1.0 MiB/s  45 s left"));
  CHECK_THAT(progress.line(start + 11s, "verifying", 60_MiB, 100_MiB, 78), !Contains("left"));
  CHECK(progress.line(start + 12s, "verifying", 200_MiB, 100_MiB, 14) == "verifying 100%");
  CHECK(progress.line(start + 13s, "retiring", 0_B, 0_B, 78) == "retiring");
}

}  // namespace
}  // namespace nas
