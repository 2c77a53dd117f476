#include "nas_switch/cluster/link/codec.hpp"

#include <catch2/catch.hpp>

#include "nas_switch/base/text.hpp"

namespace nas::test {
namespace {

TEST_CASE("a caller travels as version 1 of the link has it") {
  Caller caller{Uid(7), Gid(8), {}, std::make_shared<Origin>("c", "s", "u")};
  caller.groups.add(Gid(9));
  caller.in_background = true;
  const auto bytes = peer::Encoder().put(caller).finish().flatten();
  CHECK(to_hex(bytes) ==
        "00000007000000080000000100000009"                          // Uid, gid, groups.
        "00000001000000016300000000000001730000000000000175000000"  // Origin.
        "00000000");

  const auto arrived = peer::Decoder(Slice(bytes)).last<Caller>().value();
  CHECK(arrived.uid == Uid(7));
  CHECK(arrived.in_group(Gid(9)));
  CHECK(arrived.origin->user == "u");
}

}  // namespace
}  // namespace nas::test
