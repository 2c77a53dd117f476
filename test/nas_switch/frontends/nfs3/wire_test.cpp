#include <random>

#include <catch2/catch.hpp>

#include "nas_switch/base/text.hpp"
#include "nas_switch/rpc/nfs3/acl.hpp"
#include "nas_switch/rpc/nfs3/messages.hpp"
#include "nas_switch/rpc/nfs3/protocol.hpp"

namespace nas::nfs3 {
namespace {

using namespace std::chrono_literals;
using Tag = AclEntry::Tag;

template <class Message>
std::string bytes_of(const Message& message) {
  xdr::Writer out;
  encode(out, message);
  return out.flatten();
}

template <class Message>
std::optional<Message> read(const std::string& bytes) {
  xdr::Reader in{Slice(bytes)};
  auto message = decode<Message>(in);
  return in.ok() ? std::optional(std::move(message)) : std::nullopt;
}

const Handle handle = *Handle::from("12345");
const Attributes file{FileType::character_device,
                      04751,
                      2,
                      Uid(3),
                      Gid(4),
                      5_GiB,
                      6_B,
                      {7, 8},
                      FileSystemId(9),
                      FileId(10),
                      Timestamp(11s + 1ns),
                      Timestamp(12s),
                      Timestamp(4'000'000'000s)};
const WccData change{{{1_B, Timestamp(2s), Timestamp(3s)}}, file};
const NewAttributes changes{0600, Uid(1), Gid(2), 3_B, ServerTime(), Timestamp(4s)};
const op::List::Reply page{
    {{"a", Cookie(5), FileId(6), Entry{handle, file}}, {"bcdef", Cookie(7), FileId(8)}},
    true,
    ListingVerifier(9),
    file};
const Acl acl{.access = {{Tag::owner, 0, 7},
                         {Tag::user, 5, 4},
                         {Tag::owning_group, 0, 5},
                         {Tag::mask, 0, 5},
                         {Tag::other, 0, 0}},
              .inherited = {{Tag::owner, 0, 7}, {Tag::owning_group, 0, 5}, {Tag::other, 0, 1}}};

// Nothing is lost on the way, no part of it passes for the whole, and what still decodes after damage
// is a message like any other.
template <class Message>
void check_coding(const Message& message) {
  INFO(typeid(Message).name());
  const auto bytes = bytes_of(message);
  CHECK(bytes_of(read<Message>(bytes).value()) == bytes);
  for (std::size_t length = 0; length < bytes.size(); ++length)
    REQUIRE_FALSE(read<Message>(bytes.substr(0, length)));

  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    auto damaged = bytes;
    damaged[random() % damaged.size()] = static_cast<char>(random() % 2 == 0 ? random() : random() % 4);
    if (const auto other = read<Message>(damaged)) {
      REQUIRE(bytes_of(read<Message>(bytes_of(*other)).value()) == bytes_of(*other));
    }
  }
}

TEST_CASE("every message survives the wire, and none is read from a part of it") {
  const op::Make make{handle, "name", FileType::block_device, changes, "target", {1, 2}};
  const op::GetCapabilities::Reply can{1_MiB, 64_KiB, 9_GiB, 100ns, 8, 255, true, false, false};
  std::apply([](const auto&... messages) { (check_coding(messages), ...); },
             std::tuple(file, change, op::SetAttributes{handle, changes, Timestamp(1s)},
                        op::Lookup{handle, "n"}, Found{handle, file, file}, op::CheckAccess{handle, 63},
                        op::CheckAccess::Reply{3, file}, op::ReadLink::Reply{"to", file},
                        op::Read{handle, 5_GiB, 1_MiB}, op::Read::Reply{Slice("abcde"), true, file},
                        op::Write{handle, 1_B, Slice("abc"), Stability::data},
                        op::Write::Reply{3_B, Stability::file, WriteVerifier(4), change},
                        op::Commit{handle, 1_B, 2_B}, op::Commit::Reply{WriteVerifier(4), change},
                        op::Create{handle, "n", op::Create::How::guarded, changes},
                        op::Create{handle, "n", op::Create::How::exclusive, {}, CreateVerifier(5)},
                        MakeDirectory{make}, MakeSymlink{make}, MakeNode{make}, Made{handle, file, change},
                        op::Rename{handle, "a", handle, "b"}, op::Rename::Reply{change, {}},
                        op::Link{handle, handle, "n"}, op::Link::Reply{file, change},
                        op::List{handle, Cookie(3)}, ListNames{{handle, Cookie(3)}}, page, NamesPage{page},
                        op::GetSpace::Reply{3_B, 2_B, 1_B, 5, 4}, FsInfo{can}, PathConf{can},
                        GetAclResult{file, {AclLists::all, acl}}, SetAclCall{handle, {AclLists::all, acl}}));
}

TEST_CASE("attributes have the layout of fattr3") {
  CHECK(to_hex(bytes_of(file)) ==
        "00000004"
        "000009e9"
        "00000002"
        "00000003"
        "00000004"
        "0000000140000000"
        "0000000000000006"
        "0000000700000008"
        "0000000000000009"
        "000000000000000a"
        "0000000b00000001"
        "0000000c00000000"
        "ee6b280000000000");
  CHECK(read<Attributes>(bytes_of(file)) == file);
}

TEST_CASE("a time that the wire cannot hold becomes the nearest that it can") {
  auto odd = file;
  odd.atime = Timestamp(-1ns);
  odd.mtime = Timestamp(5'000'000'000s);
  const auto seen = read<Attributes>(bytes_of(odd)).value();
  CHECK(seen.atime == Timestamp());
  CHECK(seen.mtime == Timestamp(4'294'967'296s - 1ns));
}

TEST_CASE("a write whose count disagrees with its data is malformed") {
  auto bytes = bytes_of(op::Write{handle, 0_B, Slice("abcd")});
  bytes[23] = 5;
  CHECK_FALSE(read<op::Write>(bytes));
}

TEST_CASE("the size of a page is foreseen exactly") {
  const auto foreseen = [](bool with_entries) {
    return empty_page_size + encoded_size(page.items[0], with_entries) +
           encoded_size(page.items[1], with_entries);
  };
  CHECK(foreseen(true).count() == bytes_of(page).size());
  CHECK(foreseen(false).count() == bytes_of(NamesPage{page}).size());
}

TEST_CASE("errors keep their meaning on the wire") {
  for (auto code = Errc::not_permitted; code <= Errc::bad_type; code = Errc(raw(code) + 1)) {
    CHECK(to_errc(to_status(code)) == code);
  }
  for (const auto code : {Errc::unavailable, Errc::moved, Errc::cancelled})
    CHECK(raw(to_status(code)) == 10'008);
  CHECK(to_errc(Status(10'008)) == Errc::unavailable);
  CHECK(to_errc(Status(12'345)) == Errc::io);
}

TEST_CASE("ACLs travel in Solaris's form and come back in POSIX's") {
  auto lists = to_wire(acl, &file);
  CHECK(lists.access[0].id == raw(file.uid));
  CHECK(lists.inherited[2] == AclEntry{Tag::mask, 0, 5});
  std::ranges::reverse(lists.access);
  CHECK(from_wire(lists).acl == acl);
  CHECK_FALSE(from_wire(lists).mode);

  const auto of_mode = to_wire({}, &file);
  CHECK(of_mode.access.size() == 4);
  CHECK(from_wire(of_mode).acl.empty());
  CHECK(from_wire(of_mode).mode == 0751);
}

}  // namespace
}  // namespace nas::nfs3
