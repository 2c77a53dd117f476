#include <random>

#include <fmt/format.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/base/text.hpp"
#include "tools/cli/libnfs/client.hpp"
#include "tools/cli/libnfs/wire.hpp"

namespace nas::libnfs {
namespace {

using std::chrono::steady_clock;

template <class Reply, class Count>
Result<> check_reply(void* decoded, Bytes block, Count count_of) {
  const auto& reply = *static_cast<const Reply*>(decoded);
  if (reply.status != NFS3_OK) return fail(from_wire(reply.status));
  if (Bytes(count_of(reply)) != block) return fail(Errc::io, "the server has taken only a part of a block");
  return {};
}

Result<> check_reply(const Load& load, void* decoded) {
  if (load.call == Load::Call::read)
    return check_reply<READ3res>(decoded, load.block,
                                 [](auto& reply) { return reply.READ3res_u.resok.count; });
  if (load.call == Load::Call::write)
    return check_reply<WRITE3res>(decoded, load.block,
                                  [](auto& reply) { return reply.WRITE3res_u.resok.count; });
  return check_reply<GETATTR3res>(decoded, 0_B, [](auto&) { return 0U; });
}

}  // namespace

Result<Throughput> Client::put_under_load(const Handle& file, const Load& load) {
  TRY(const auto attributes, call(op::GetAttributes{file}));
  const auto blocks = attributes.size.count() / load.block.count();
  if (blocks == 0) return fail(Errc::invalid, "the file is smaller than a block");
  if (load.block > std::min(max_read_, max_write_))
    return fail(Errc::not_supported,
                fmt::format("the server takes no blocks of {}", format_size(load.block)));

  std::mt19937_64 random(random_number());
  std::string data(load.call == Load::Call::write ? load.block.count() : 0, '\0');
  std::ranges::generate(data, [&] { return static_cast<char>(random()); });
  const auto count = static_cast<count3>(load.block.count());
  std::uint64_t calls = 0;
  const auto send = [&](rpc_context* rpc, rpc_cb done, void* pending) {
    const auto offset = (load.random ? random() : calls) % blocks * count;
    ++calls;
    GETATTR3args getattr{to_wire(file)};
    READ3args read{to_wire(file), offset, count};
    WRITE3args write{to_wire(file), offset, count, UNSTABLE, {count, data.data()}};
    if (load.call == Load::Call::read) return rpc_nfs3_read_async(rpc, done, &read, pending);
    if (load.call == Load::Call::write) return rpc_nfs3_write_async(rpc, done, &write, pending);
    return rpc_nfs3_getattr_async(rpc, done, &getattr, pending);
  };

  Result<> last_reply;
  const auto start = steady_clock::now();
  const auto outcome = connection_->pipeline(
      load.in_flight, [&] { return calls < load.calls && steady_clock::now() - start < load.length; }, send,
      [&](void* decoded) { return (last_reply = check_reply(load, decoded)).has_value(); });
  ENSURE(last_reply);
  ENSURE(outcome);
  return Throughput{calls, steady_clock::now() - start};
}

}  // namespace nas::libnfs
