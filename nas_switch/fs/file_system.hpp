#pragma once

#include "nas_switch/base/task.hpp"
#include "nas_switch/fs/requests.hpp"

namespace nas {

template <class Request>
using Answer = Async<typename Request::Reply>;

// What front ends call, and what drivers and every layer between them implement. Calls are made on the
// loop thread, may overlap, and each ends in bounded time (if need be with Errc::unavailable).
class FileSystem {
 public:
  virtual ~FileSystem() = default;

#define NAS_DECLARE(Request) virtual Answer<op::Request> call(Caller caller, op::Request request) = 0;
  NAS_EACH_REQUEST(NAS_DECLARE)
#undef NAS_DECLARE
};

// Sends every call to Derived::serve(caller, request), so that a layer writes one template for the
// requests that it treats alike and an overload for each of the others. To keep them out of its header,
// a layer declares `extern template class Layer<X>;` there and instantiates it in its .cpp file.
template <class Derived, class Interface = FileSystem>
class Layer : public Interface {
 public:
#define NAS_DECLARE(Request) Answer<op::Request> call(Caller caller, op::Request request) final;
  NAS_EACH_REQUEST(NAS_DECLARE)
#undef NAS_DECLARE
};

#define NAS_DEFINE(Request)                                                                 \
  template <class Derived, class Interface>                                                 \
  Answer<op::Request> Layer<Derived, Interface>::call(Caller caller, op::Request request) { \
    return static_cast<Derived*>(this)->serve(std::move(caller), std::move(request));       \
  }
NAS_EACH_REQUEST(NAS_DEFINE)
#undef NAS_DEFINE

}  // namespace nas
