#pragma once

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/frontends/access/access_policy.hpp"
#include "nas_switch/frontends/nfs3/duplicate_cache.hpp"
#include "nas_switch/frontends/retries/request_ids.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/rpc/nfs3/messages.hpp"
#include "nas_switch/rpc/nfs3/protocol.hpp"
#include "nas_switch/rpc/server.hpp"

namespace nas::nfs3 {

// What all connections share.
struct Service {
  Clock& clock;
  FileSystem& files;
  const AccessPolicy& access;
  RequestIds& request_ids;
  DuplicateCache duplicates;
  TaskGroup background_tasks;  // Requests that go on after their call has stopped waiting for them.
  rpc::Server::OpenSession open_lock_session;
};

// One call on its way through a handler, which reads the arguments and appends the results. If the handler
// fails, what it wrote is replaced by the error.
struct Exchange {
  Service& service;
  Caller caller;
  bool read_only;
  xdr::Reader in;
  xdr::Writer out;
  Status status = Status::ok;  // Set only for a failure that no Errc stands for.

  template <class Arguments>
  Result<Arguments> arguments() {
    auto decoded = decode<Arguments>(in);
    if (!in.ok()) return fail(Errc::invalid);
    return decoded;
  }

  template <class Request>
  Answer<Request> ask(Request request) {
    return service.request_ids.call(service.files, caller, std::move(request));
  }
};

using Handler = Async<> (*)(Exchange&);

}  // namespace nas::nfs3
