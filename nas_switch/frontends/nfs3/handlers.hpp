#pragma once

#include "nas_switch/frontends/nfs3/exchange.hpp"

namespace nas::nfs3::handle {

// file_handlers.cpp
Async<> getattr(Exchange& call);
Async<> setattr(Exchange& call);
Async<> access(Exchange& call);
Async<> readlink(Exchange& call);
Async<> read(Exchange& call);
Async<> write(Exchange& call);
Async<> commit(Exchange& call);

// name_handlers.cpp
Async<> lookup(Exchange& call);
Async<> create(Exchange& call);
Async<> mkdir(Exchange& call);
Async<> symlink(Exchange& call);
Async<> mknod(Exchange& call);
Async<> remove(Exchange& call);
Async<> rmdir(Exchange& call);
Async<> rename(Exchange& call);
Async<> link(Exchange& call);

// listing_handlers.cpp
Async<> readdir(Exchange& call);
Async<> readdirplus(Exchange& call);

// volume_handlers.cpp
Async<> fsstat(Exchange& call);
Async<> fsinfo(Exchange& call);
Async<> pathconf(Exchange& call);
Async<> mnt(Exchange& call);
Async<> dump(Exchange& call);
Async<> exports(Exchange& call);

// acl_handlers.cpp
Async<> getacl(Exchange& call);
Async<> setacl(Exchange& call);

// For a procedure whose arguments and results are a request and its reply. `check` may refuse the request
// or adjust it.
template <class Request>
Async<> relay(Exchange& call, Result<> (*check)(Request&) = nullptr) {
  CO_TRY(auto request, call.arguments<Request>());
  if (check != nullptr) CO_ENSURE(check(request));
  CO_TRY(const auto reply, co_await call.ask(std::move(request)));
  encode(call.out, reply);
  co_return Result<>();
}

}  // namespace nas::nfs3::handle
