#include <array>
#include <random>

#include <catch2/catch.hpp>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/message.hpp"
#include "nas_switch/rpc/portmap.hpp"
#include "nas_switch/rpc/records.hpp"

namespace nas::rpc {
namespace {

Slice hex(std::string text) {
  std::erase(text, ' ');
  return Slice(from_hex(text).value());
}

std::string marked(std::string_view fragment, bool last) {
  xdr::Writer mark;
  mark.u32((last ? 1U << 31 : 0) | static_cast<std::uint32_t>(fragment.size()));
  return mark.flatten().append(fragment);
}

// Lengths of every order of magnitude up to that of the longest record.
std::size_t some_length(std::mt19937& random) { return random() % (std::size_t{1} << (random() % 21)); }

std::string some_bytes(std::mt19937& random, std::size_t length) {
  std::string bytes(length, static_cast<char>(random()));
  for (std::size_t i = 0; i < length; i += 1 + random() % 512) bytes[i] = static_cast<char>(random());
  return bytes;
}

// Keeps the records as slices, so that a buffer which is reused too early shows.
Result<std::vector<Slice>> read_records(std::string_view stream,
                                        const std::function<std::size_t()>& next_length) {
  RecordReader reader;
  std::vector<Slice> records;
  while (!stream.empty()) {
    const auto space = reader.space();
    const auto length = stream.copy(space.data(), std::min(space.size(), next_length()));
    if (length == 0) return fail(Errc::no_space);
    stream.remove_prefix(length);
    reader.received(length);
    while (true) {
      TRY(const auto record, reader.next());
      if (!record) break;
      records.push_back(*record);
    }
  }
  return records;
}

TEST_CASE("XDR is big-endian and padded to four bytes") {
  xdr::Writer out;
  out.u32(0x01020304);
  out.u64(0x05060708090a0b0c);
  out.opaque("abcde");
  out.boolean(true);
  out.end_with(Slice("xy"));
  const auto expected = hex("01020304 05060708090a0b0c 00000005 6162636465000000 00000001 00000002 78790000");
  CHECK(out.flatten() == expected.view());
  CHECK(out.size() == expected.size());

  xdr::Reader in(expected);
  CHECK(in.u32() == 0x01020304);
  CHECK(in.u64() == 0x05060708090a0b0c);
  CHECK(in.opaque() == "abcde");
  CHECK(in.boolean());
  CHECK(static_cast<const void*>(in.slice().view().data()) == &expected.view()[32]);
  CHECK(in.ok());
  CHECK(in.rest().empty());
}

TEST_CASE("a reader that meets a fault stays failed and gives nothing") {
  const auto bytes = GENERATE("ffffffff 61626364", "fffffffd 61626364", "00000005 6162636465", "000000");
  xdr::Reader in(hex(bytes));
  CHECK(in.opaque().empty());
  CHECK(in.u32() == 0);
  CHECK_FALSE(in.ok());
}

TEST_CASE("lengths and booleans are held to their limits") {
  xdr::Reader text(hex("00000004 61626364"));
  CHECK(text.opaque(3).empty());
  CHECK_FALSE(text.ok());
  xdr::Reader flag(hex("00000002"));
  CHECK_FALSE(flag.boolean());
  CHECK_FALSE(flag.ok());
}

TEST_CASE("a call carries its caller with all 16 groups") {
  Caller caller{.uid = Uid(1000), .gid = Gid(100)};
  for (unsigned group = 1; group <= 16; ++group) caller.groups.add(Gid(group));
  auto message = begin_call(Xid(7), {100'003, 3}, 6, &caller);
  message.u32(42);

  const auto call = parse_call(Slice(message.flatten())).value();
  CHECK(call.xid == Xid(7));
  CHECK(call.program == Program{100'003, 3});
  CHECK(call.procedure == 6);
  CHECK(call.caller->uid == caller.uid);
  CHECK(call.caller->gid == caller.gid);
  CHECK(std::ranges::equal(call.caller->groups.view(), caller.groups.view()));
  CHECK(to_hex(call.arguments.view()) == "0000002a");

  for (std::size_t length = 0; length < message.head().size() - 4; ++length) {
    CHECK_FALSE(parse_call(Slice(message.flatten().substr(0, length))));
  }
}

TEST_CASE("calls that cannot be taken get the replies of RFC 5531") {
  const auto rejection = [](const std::string& call) {
    const auto reply = parse_call(hex(call)).error();
    return reply ? reply->flatten() : "none";
  };
  const std::string header = "00000009 00000000 00000002 000186a3 00000003 00000001";
  const std::string no_verifier = "00000000 00000000";
  const auto bad_credentials = hex("00000009 00000001 00000001 00000001 00000001");
  const auto with_17_groups =
      "00000001 00000058" + std::string(32, '0') + "00000011" + std::string(17 * 8, '0');

  CHECK(rejection("00000009 00000000 00000003") ==
        hex("00000009 00000001 00000001 00000000 00000002 00000002").view());
  CHECK(rejection(header + "00000006 00000000" + no_verifier) == bad_credentials.view());
  CHECK(rejection(header + with_17_groups + no_verifier) == bad_credentials.view());
  CHECK(rejection("00000009 00000001 00000000 00000000 00000000 00000000") == "none");
}

TEST_CASE("replies give their results, or say what the server lacks") {
  const auto parse = [](const xdr::Writer& reply) { return parse_reply(Slice(reply.flatten())); };
  auto reply = begin_reply(Xid(1));
  reply.u32(5);
  CHECK(to_hex(parse(reply)->view()) == "00000005");
  CHECK(parse(refuse_version(Xid(1), 4, 4)).error().detail == "the server offers only versions 4 to 4");
  CHECK(failed_with(parse(refuse(Xid(1), Refusal::no_such_program)), Errc::not_supported));
  CHECK(failed_with(parse(refuse(Xid(1), Refusal::garbage_arguments)), Errc::invalid));
  CHECK(failed_with(parse_reply(hex("00000001 00000001 00000001 00000001 00000005")), Errc::access_denied));
  CHECK(failed_with(parse_reply(hex("00000001 00000001")), Errc::io));
}

TEST_CASE("records come out as they went in, however they are fragmented and received") {
  const auto seed = GENERATE(range(0U, 40U));
  CAPTURE(seed);
  std::mt19937 random(seed);
  std::vector<std::string> records;
  std::string stream;
  for (int i = 0; i < 40; ++i) {
    std::string_view rest = records.emplace_back(some_bytes(random, some_length(random)));
    while (random() % 4 == 0) {
      const auto fragment = rest.substr(0, some_length(random));
      stream += marked(fragment, false);
      rest.remove_prefix(fragment.size());
    }
    stream += marked(rest, true);
  }
  const auto read = read_records(stream, [&] { return 1 + some_length(random); });
  CHECK(std::ranges::equal(read.value(), records, {}, &Slice::view));
}

TEST_CASE("a record may not outgrow the limit, in one fragment or in many") {
  const auto read = [](const std::string& stream) { return read_records(stream, [] { return SIZE_MAX; }); };
  const std::string longest(limits::max_record.count(), 'x');
  CHECK(read(marked(longest, true))->size() == 1);
  CHECK_FALSE(read(marked(longest + "x", true).substr(0, 4)));
  CHECK_FALSE(read(marked(longest, false) + marked("x", true)));
}

TEST_CASE("a large record stays where it was received, but for its first bytes") {
  const auto stream = marked(std::string((1_MiB).count(), 'x'), true);
  RecordReader reader;
  std::size_t sent = 0;
  std::span<char> space;
  Result<std::optional<Slice>> record;
  std::size_t last_length = 0;
  while (!record.value()) {
    space = reader.space();
    last_length = stream.copy(space.data(), space.size(), sent);
    sent += last_length;
    reader.received(last_length);
    record = reader.next();
  }
  CHECK(Bytes(stream.size() - last_length) <= limits::quiet_receive_buffer);
  CHECK(static_cast<const void*>((*record)->view().end()) == space.data() + last_length);
}

TEST_CASE("the queue sends each message once and in order, however little each write takes") {
  const auto seed = GENERATE(range(0U, 20U));
  CAPTURE(seed);
  std::mt19937 random(seed);
  RecordQueue queue;
  std::string expected;
  std::string sent;
  for (int left = 60; left > 0 || !queue.empty();) {
    for (; left > 0 && random() % 3 != 0; --left) {
      xdr::Writer message;
      message.opaque(some_bytes(random, random() % 9000));
      if (random() % 2 == 0) message.end_with(Slice(some_bytes(random, some_length(random))));
      queue.push(message);
      expected += marked(message.flatten(), true);
    }
    std::array<iovec, 3> vectors;
    std::string offered;
    for (const auto& part : queue.gather(vectors))
      offered.append(static_cast<char*>(part.iov_base), part.iov_len);
    offered.resize(std::min(offered.size(), some_length(random)));
    queue.sent(offered.size());
    sent += offered;
    REQUIRE(queue.size() == Bytes(expected.size() - sent.size()));
  }
  CHECK((sent == expected));
}

TEST_CASE("rpcbind's addresses end in the port's two bytes") {
  const auto v4 = Binding::of({{1, 1}, Transport::tcp}, "10.0.0.1", 2049);
  CHECK(v4.address == "10.0.0.1.8.1");
  CHECK(v4.host() == "10.0.0.1");
  CHECK(v4.port() == 2049);
  const auto v6 = Binding::of({{1, 1}, Transport::udp}, "::", 65535);
  CHECK(v6.network == "udp6");
  CHECK(v6.port() == 65535);
  CHECK(Binding{.address = "nonsense"}.port() == 0);
}

}  // namespace
}  // namespace nas::rpc
