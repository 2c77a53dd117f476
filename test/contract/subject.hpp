#pragma once

#include <set>

#include <catch2/catch.hpp>

#include "nas_switch/fs/file_system.hpp"
#include "test/support/loop.hpp"

namespace Catch {
template <>
struct StringMaker<std::optional<nas::Errc>> {
  static std::string convert(std::optional<nas::Errc> code) {
    return code ? std::string(describe(*code)) : "success";
  }
};
template <>
struct StringMaker<nas::Errc> : StringMaker<std::optional<nas::Errc>> {};
template <>
struct StringMaker<nas::Bytes> {
  static std::string convert(nas::Bytes size) { return std::to_string(size.count()); }
};
}  // namespace Catch

namespace nas::test {

inline const Caller root = Caller::root();
inline const Caller alice{Uid{1001}, Gid{101}};
inline const Caller bob{Uid{1002}, Gid{102}};
inline constexpr std::optional<Errc> success;

// A FileSystem under test, with a directory to work in.
struct Subject {
  Loop& loop;
  FileSystem* files;
  Handle top;

  // Throws if it fails.
  template <class Request>
  typename Request::Reply call(Request request, const Caller& caller = root) {
    return loop.must(files->call(caller, std::move(request)));
  }

  template <class Request>
  std::optional<Errc> outcome(Request request, const Caller& caller = root) {
    const auto reply = loop.run(files->call(caller, std::move(request)));
    return reply ? success : reply.error().code;
  }

  // Servers differ in which of the two codes they give.
  template <class Request>
  bool refuses(Request request, const Caller& caller) {
    const auto code = outcome(std::move(request), caller);
    return code == Errc::access_denied || code == Errc::not_permitted;
  }

  Handle file(const Handle& parent, const std::string& name, Mode mode = 0644, const Caller& caller = root);
  Handle directory(const Handle& parent, const std::string& name, Mode mode = 0755,
                   const Caller& caller = root);
  Handle find(const Handle& parent, const std::string& name);
  Attributes attributes(const Handle& handle) { return call(op::GetAttributes{handle}); }
  std::multiset<std::string> names(const Handle& parent);
  std::string read(const Handle& handle, Bytes offset = 0_B, Bytes length = 1_MiB);
  WriteVerifier write(const Handle& handle, std::string data, Bytes offset = 0_B);
};

inline op::Write write_request(const Handle& file, std::string data = "x") {
  return {file, 0_B, Slice(std::move(data)), Stability::file};
}

}  // namespace nas::test
