#include <catch2/catch.hpp>

#include "nas_switch/backends/pool/inode.hpp"
#include "nas_switch/backends/pool/label.hpp"
#include "nas_switch/backends/pool/records.hpp"
#include "nas_switch/base/text.hpp"

namespace nas::pool {
namespace {

using Tag = AclEntry::Tag;

Inode full_inode() {
  const std::vector<AclEntry> acl{{Tag::owner, 0, 7}, {Tag::user, 9, 5}};
  return {.attributes = {.type = FileType::directory,
                         .mode = 02750,
                         .uid = Uid{1},
                         .gid = Gid{2},
                         .device = {3, 4},
                         .atime = Timestamp(Duration(-5)),
                         .mtime = Timestamp(Duration(6)),
                         .ctime = Timestamp(Duration(7))},
          .acl = {acl, {acl[0]}},
          .link_target = "target",
          .verifier = CreateVerifier{8},
          .names = {{{10, 11}, "\xff name"}},
          .contested = true,
          .path_info = {"/path", {{Uid{12}, Gid{13}, 0110, acl}}},
          .presence = Presence::left,
          .relocation_id = 14,
          .data_ctime = Timestamp(Duration(15))};
}

TEST_CASE("What version 1 stores stays the same") {
  Contents contents{full_inode()};
  contents.slots.set("name", {Cookie{3}, Child{{1, 2}, true}, Child{{3, 4}, false}});
  const auto inode = framed(contents.records());
  const auto replayed = replay(Slice(inode)).value();
  CHECK(replayed.contents.inode == contents.inode);
  CHECK((replayed.contents.slots.all() == contents.slots.all()));
  CHECK(hash_bytes(inode) == 0x21cc4b120e62c8b3);

  const Label label{
      "pool",
      "b",
      true,
      {PoolId{5}, 6, {KeyScheme::size_aware, 7_B}, Ranges::of_equal_width({"a", "b"}), {"a", "b"}, false}};
  CHECK(read_label(Slice(file_of(label))).value() == label);
  CHECK(hash_bytes(file_of(label)) == 0xaddb79c934a26085);

  CHECK(to_hex(ObjectId{1, 2}.handle().view()) == "0100000000000000010000000000000002");
  CHECK(key_of({KeyScheme::hashed_path}, {}, "/a/b", 0_B).position() == 0xaf7e9f58);
}

TEST_CASE("A padded inode is torn only by what is not padding, and is damaged at any other size") {
  auto file = framed({record_of_padding(), record_of(full_inode()), record_of_least_size(5_B)});
  const auto end = file.size();
  file.resize(padded_size(Bytes(end)).count());
  CHECK(file.size() == 509);
  CHECK(replay(Slice(file)).value().contents.least_size == 5_B);
  CHECK(!replay(Slice(file)).value().torn_at);
  CHECK(failed_with(replay(Slice(file.substr(0, end))), Errc::io));
  file[end + 9] = 'x';
  CHECK(replay(Slice(file)).value().torn_at == Bytes(end));
  CHECK(padded_size(510_B) == 1021_B);
  CHECK(padded_size(128_KiB) == 192_KiB - 3_B);
}

TEST_CASE(
    "A file of records that is cut gives those that are whole, and a spoilt one is never taken for cut") {
  const std::vector<std::string> payloads{"first", "", std::string(70, 'x'), "last"};
  const auto file = framed(payloads);
  const auto whole = read_records(Slice(file)).value();
  REQUIRE(whole.size() == payloads.size());
  for (std::size_t at = 0; at < file.size(); ++at) {
    CAPTURE(at);
    const auto before =
        std::ranges::count_if(whole, [&](const auto& record) { return record.end <= Bytes(at); });
    CHECK(std::ssize(read_records(Slice(file.substr(0, at))).value()) == before);
    auto spoilt = file;
    spoilt[at] ^= 0x10;
    const auto read = read_records(Slice(spoilt));
    CHECK((before == 3 ? read.value().size() == 3 : failed_with(read, Errc::io)));
  }
}

TEST_CASE("A torn write may have kept its later records and lost its earlier ones") {
  auto file = framed({"safe"});
  const Bytes safe(file.size());
  file += std::string(32, '\0');
  file += framed("never acknowledged", Bytes(file.size()), safe);
  CHECK(read_records(Slice(file)).value().size() == 1);
}

TEST_CASE("Random records are refused or read, and never overrun") {
  std::mt19937 random(1);
  int refused = 0;
  for (int round = 0; round < 2000; ++round) {
    auto payload = record_of(full_inode());
    payload[random() % payload.size()] = static_cast<char>(random());
    refused += replay(Slice(framed({payload}))) ? 0 : 1;
    CHECK_FALSE(read_label(Slice(framed({payload.substr(0, random() % 30)}))));
  }
  CHECK((0 < refused && refused < 2000));
}

}  // namespace
}  // namespace nas::pool
