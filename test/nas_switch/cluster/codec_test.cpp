#include "nas_switch/cluster/codec.hpp"

#include <map>
#include <set>

#include <catch2/catch.hpp>

#include "nas_switch/base/text.hpp"

namespace nas::test {
namespace {

TEST_CASE("a caller travels as version 2 of the link has it") {
  Caller caller{Uid(7), Gid(8), {}, std::make_shared<Origin>("c", "s", "u")};
  caller.groups.add(Gid(9));
  caller.in_background = true;
  caller.request_id = RequestId(0x0a0b);
  const auto bytes = peer::Encoder().put(caller).finish().flatten();
  CHECK(to_hex(bytes) ==
        "00000007000000080000000100000009"                          // Uid, gid, groups.
        "00000001000000016300000000000001730000000000000175000000"  // Origin.
        "00000000"                                                  // Lock tokens.
        "0000000000000a0b");

  const auto arrived = peer::Decoder(Slice(bytes)).last<Caller>().value();
  CHECK(arrived.uid == Uid(7));
  CHECK(arrived.in_group(Gid(9)));
  CHECK(arrived.origin->user == "u");
  CHECK(arrived.request_id == caller.request_id);
}

TEST_CASE("sets, maps and pairs arrive as they were sent") {
  using Nested = std::map<std::string, std::pair<std::set<Duration>, std::int32_t>>;
  const Nested sent{{"a", {{Duration(-1), Duration(5)}, -7}}, {"b", {}}};
  CHECK((peer::decode<Nested>(Slice(peer::encode(sent))).value() == sent));
}

}  // namespace
}  // namespace nas::test
