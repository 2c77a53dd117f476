#include "nas_switch/namespace/stub_updater.hpp"

#include "nas_switch/cluster/messages.hpp"

namespace nas {
namespace {

// `Request` is SetAttributes or SetAcl, and `Changes` is what it sets.
template <class Request, class Changes>
struct UpdateStub {
  static constexpr std::string_view procedure =
      std::is_same_v<Request, op::SetAcl> ? "set-stub-acl" : "set-stub";
  using Reply = void;

  Identity junction;
  Changes changes;

  Request at(const Handle& stub) const { return {stub, changes}; }
};
using SetStubAttributes = UpdateStub<op::SetAttributes, NewAttributes>;
using SetStubAcl = UpdateStub<op::SetAcl, Acl>;

}  // namespace

template <class Message>
Async<> StubUpdater::update_here(Message message) {
  const auto* junction = catalog_.junction_of(message.junction);
  if (junction == nullptr || !backends_.is_here(junction->stub.backend)) co_return Result<>();
  const auto stub = junction->stub;
  const auto changed = co_await (*backends_.find(stub.backend))->call(message.at(stub.handle));
  gate_.report({message.junction.file_id()});
  co_return changed.map([](const auto&) {});
}

template <class Message>
Task<> StubUpdater::send(Message message) {
  const auto* junction = catalog_.junction_of(message.junction);
  if (junction == nullptr) co_return;
  const auto backend = backends_.find(junction->stub.backend);
  if (backend && !peers_.is_cut_off((*backend)->home()))
    (void)co_await ask(peers_, (*backend)->home(), std::move(message));
}

StubUpdater::StubUpdater(Catalog& catalog, Gate& gate, Backends& backends, Peers& peers)
    : catalog_(catalog), gate_(gate), backends_(backends), peers_(peers) {
  answer(peers, this, &StubUpdater::update_here<SetStubAttributes>);
  answer(peers, this, &StubUpdater::update_here<SetStubAcl>);
}

Task<> StubUpdater::set_attributes(Identity directory, NewAttributes changes) {
  return send(SetStubAttributes{directory, changes});
}

Task<> StubUpdater::set_acl(Identity directory, Acl acl) {
  return send(SetStubAcl{directory, std::move(acl)});
}

}  // namespace nas
