#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "test/fuzz/target.hpp"

// Fuzzes the decoding of the messages between sites.

namespace nas::fuzz {
namespace {

struct Call {
  Caller caller;
  AnyRequest request;
};

using Message =
    std::variant<Call, AnyReply, Error, Catalog::Update, std::vector<Forward>, MoveRecord, Intent>;

std::string bytes_of(const Message& message) { return peer::Encoder().put(message).finish().flatten(); }

Result<Message> message_in(std::string bytes) {
  return peer::Decoder(Slice(std::move(bytes))).last<Message>();
}

}  // namespace

bool run(std::string_view input) {
  const auto message = message_in(std::string(input));
  if (!message) return false;
  if (const auto* error = std::get_if<Error>(&*message)) error->message();
  const auto bytes = bytes_of(*message);
  expect(message_in(bytes).map(bytes_of) == bytes, "a message survives the link");
  return true;
}

std::vector<std::string> seeds() {
  const auto file = *Handle::from("handle");
  const Attributes attributes{.type = FileType::regular, .size = 3_B};
  auto caller = Caller::root();
  caller.groups.add(Gid(5));
  caller.origin = std::make_shared<Origin>(Origin{"10.0.0.1", "osaka", "ann"});
  return {
      bytes_of(Call{caller, op::Write{file, 1_B, Slice("abc")}}),
      bytes_of(Call{caller, op::SetAttributes{file, {.mode = 0600, .mtime = ServerTime()}}}),
      bytes_of(Call{caller, op::SetAcl{file, {.access = {{AclEntry::Tag::user, 5, 4}}}}}),
      bytes_of(any_reply<op::Read>({Slice("abc"), true, attributes})),
      bytes_of(any_reply<op::List>({{{"name", Cookie(5), FileId(6), Entry{file, attributes}}}, true})),
      bytes_of(Error{Errc::moved, "why"}),
      bytes_of(Catalog::Update{.writes = {{"key", "value"}, {"gone"}}}),
      bytes_of(std::vector{Forward{.location = {BackendId(1), file}}}),
      bytes_of(MoveRecord{.report = {.path = "/d"}, .left_behind = {{}}}),
      bytes_of(Intent{.held = {FileId(1)}, .to = Name{{}, "name"}}),
  };
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz
