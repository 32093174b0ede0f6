! Solves -(k T')' = q on a rod of unit length by finite volumes, with T given at both ends.
! Reads n, the end temperatures, k and q from input.txt, and writes each cell's T to output.txt.
program rod
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  integer :: n, i, file
  real(real64) :: left, right, width, factor
  real(real64), allocatable :: k(:), q(:), conductance(:), diagonal(:), t(:)

  open (newunit=file, file="input.txt", status="old", action="read")
  read (file, *) n
  allocate (k(n), q(n), conductance(0:n))
  read (file, *) left, right, k, q
  close (file)

  ! Face i joins cells i and i + 1 through two half cells in series. An end has only one.
  width = 1.0_real64/n
  conductance(0) = 2*k(1)/width
  conductance(1:n - 1) = 2/(width/k(1:n - 1) + width/k(2:n))
  conductance(n) = 2*k(n)/width

  diagonal = conductance(0:n - 1) + conductance(1:n)
  t = q*width
  t(1) = t(1) + conductance(0)*left
  t(n) = t(n) + conductance(n)*right

  ! The Thomas algorithm turns the right-hand side into the solution.
  do i = 2, n
    factor = conductance(i - 1)/diagonal(i - 1)
    diagonal(i) = diagonal(i) - factor*conductance(i - 1)
    t(i) = t(i) + factor*t(i - 1)
  end do
  t(n) = t(n)/diagonal(n)
  do i = n - 1, 1, -1
    t(i) = (t(i) + conductance(i)*t(i + 1))/diagonal(i)
  end do

  ! All 17 digits: with fewer, finite differences would measure the rounding.
  open (newunit=file, file="output.txt", status="replace", action="write")
  write (file, "(ES25.16E3)") t
  close (file)
end program rod
