#include "nas_switch/home/remote_backends.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

struct AtBackend {
  static constexpr std::string_view procedure = "backend";
  using Reply = AnyReply;
  BackendId backend{};
  Caller caller;
  AnyRequest request;

  peer::CallOptions options() const { return options_for(caller, request); }
};

struct Checksum {
  static constexpr std::string_view procedure = "checksum";
  using Reply = std::uint64_t;
  BackendId backend{};
  op::Read range;
};

class RemoteBackend final : public Layer<RemoteBackend> {
 public:
  RemoteBackend(Peers& peers, std::string site, BackendId id)
      : peers_(peers), site_(std::move(site)), id_(id) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    co_return reply_to<Request>(
        co_await ask(peers_, site_, AtBackend{id_, std::move(caller), std::move(request)}));
  }

 private:
  Peers& peers_;
  std::string site_;
  BackendId id_;
};

// Not Errc::stale, which a move would take to mean that a file is gone.
Result<FileSystem*> own_files(Backends& backends, BackendId id) {
  const auto backend = backends.find(id);
  if (backend && (*backend)->is_here()) return &(*backend)->files();
  return fail(Errc::unavailable, "the backend is not in the config of its site's switch");
}

Answer<AtBackend> call_backend(Backends* backends, std::string, AtBackend message) {
  CO_TRY(auto* files, own_files(*backends, message.backend));
  message.caller.in_background = true;
  const auto call = [&]<class Request>(Request& request) {
    return widen<Request>(files->call(std::move(message.caller), std::move(request)));
  };
  co_return co_await std::visit(call, message.request);
}

Answer<Checksum> answer_checksum(Backends* backends, std::string, Checksum message) {
  CO_TRY(auto* files, own_files(*backends, message.backend));
  if (message.range.length > limits::max_transfer) co_return fail(Errc::invalid);
  CO_TRY(const auto data, co_await read_fully(*files, Caller::background(), message.range));
  co_return hash_bytes(data.view());
}

}  // namespace

Backend make_remote_backend(Peers& peers, BackendRecord record, std::string site) {
  auto files = std::make_unique<RemoteBackend>(peers, site, record.id);
  record.home = site;
  return {std::move(record), std::move(site), std::move(files), Backend::Reach::through_its_home};
}

void offer_backends(Peers& peers, Backends& backends) {
  answer<AtBackend>(peers, std::bind_front(call_backend, &backends));
  answer<Checksum>(peers, std::bind_front(answer_checksum, &backends));
}

Async<std::uint64_t> checksum_at_home(Peers& peers, const Backend& backend, op::Read range) {
  return ask(peers, backend.home(), Checksum{backend.id(), range});
}

}  // namespace nas
