// User Mode Linux 6.1 restores a process's vector registers from a buffer of a fixed size, but the host
// accepts only a whole register set. With AMX that set is larger, and the guest dies at boot. This preloaded
// library pads the buffer with zeros, of which the host reads as many as it needs.

#include <array>
#include <cstdint>
#include <cstring>

#include <dlfcn.h>
#include <elf.h>
#include <sys/ptrace.h>
#include <sys/uio.h>

namespace {

const auto real_ptrace = reinterpret_cast<decltype(&ptrace)>(dlsym(RTLD_NEXT, "ptrace"));

std::array<char, 65'536> padded;  // The guest has one processor, and always gives the same length.

}  // namespace

// The C library declares it variadic, which on x86-64 is called in the same way.
long padding_ptrace(__ptrace_request request, pid_t process, std::uintptr_t address,
                    void* data) asm("ptrace");

long padding_ptrace(__ptrace_request request, pid_t process, std::uintptr_t address, void* data) {
  const auto* given = static_cast<const iovec*>(data);
  if (request != PTRACE_SETREGSET || address != NT_X86_XSTATE || given->iov_len >= padded.size())
    return real_ptrace(request, process, address, data);
  std::memcpy(padded.data(), given->iov_base, given->iov_len);
  iovec whole{padded.data(), padded.size()};
  return real_ptrace(request, process, address, &whole);
}
