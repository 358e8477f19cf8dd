"""The EPS type sketch on problems that are not declared Hermitian."""
import unittest

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp

import flows
import models
from flows import finish, general, solve
from solvers import COMM, FAILURES, INVERT, PETSc, SLEPc, Shell, aij, direct, vector, whole

REASON = SLEPc.EPS.ConvergedReason
LU = direct()
PIVOTING = direct("umfpack" if PETSc.Sys.hasExternalPackage("suitesparse") else "mumps")
RIGHTMOST = "-eps_largest_real -eps_nev"


def first(values, key, count):
    return values[np.argsort(key(values), kind="stable")][:count]


def rightmost(values, count):
    return first(values, lambda x: -x.real, count)


class Case(unittest.TestCase):
    def right(self, outcome, values, rtol=1e-7, atol=0, converged=True):
        """Each value is matched with one of its own, as the order of conjugates and of ties is open."""
        self.assertEqual(outcome.reason > 0, converged, outcome.view[:400])
        self.assertEqual(len(outcome.values), len(values))
        left = list(outcome.values)
        for value in values:
            np.testing.assert_allclose(left.pop(np.argmin(abs(np.array(left) - value))), value, rtol, atol)
        return outcome

    def residuals_below(self, outcome, a, b, bound):
        image = outcome.vectors if b is None else b @ outcome.vectors
        residuals = sl.norm(a @ outcome.vectors - image * outcome.values, axis=0) / sl.norm(image * outcome.values, axis=0)
        self.assertLess(residuals.max(), bound)

    def says(self, outcome, advice):
        self.assertTrue(COMM.rank > 0 or advice in outcome.view, outcome.view[:400])


class Orders(Case):
    a, values = flows.brusselator(12)[0], flows.brusselator_values(12)

    def test_long_vectors_meet_the_tolerance_in_about_the_peers_products(self):
        a, text = flows.brusselator(40)[0], f"{RIGHTMOST} 6 -eps_ncv 40"
        ours = self.right(solve(a, None, text), rightmost(flows.brusselator_values(40), 6))
        self.residuals_below(ours, a, None, 1e-8)
        self.assertLess(ours.products, 1.3 * solve(a, None, text, "krylovschur").products)

    def test_every_order(self):
        a = flows.scattered(80)[0]
        values = sl.eigvals(a.toarray())
        height = np.imag if PETSc.ScalarType != PETSc.RealType else lambda x: abs(x.imag)
        for text, key in [("-eps_largest_magnitude", lambda x: -abs(x)), ("-eps_smallest_real", np.real),
                          ("-eps_largest_imaginary", lambda x: -height(x)), ("-eps_smallest_magnitude -eps_ncv 80", abs),
                          ("-eps_smallest_imaginary -eps_ncv 80", height), ("-eps_target 9 -eps_target_real", lambda x: abs(x.real - 9)),
                          ("-eps_target 9 -st_shift 2", lambda x: abs(x - 9)),
                          (f"-eps_target 1 -st_type cayley {LU}", lambda x: abs(x - 1)),
                          (f"-eps_target 1 -st_type sinvert -st_matmode inplace {LU}", lambda x: abs(x - 1))]:
            with self.subTest(text):
                outcome = solve(a, None, f"{text} -eps_nev 3")
                self.assertGreater(outcome.reason, 0)
                np.testing.assert_allclose(key(outcome.values[:3]), np.sort(key(values))[:3], 1e-7, 1e-9)
                self.residuals_below(outcome, a, None, 1e-7)

    def test_spurious_values_in_front_do_not_crowd_out_the_converged_ones(self):
        a, b = flows.damped(60)
        self.right(solve(a, b, f"{RIGHTMOST} 20 -eps_max_it 400 {PIVOTING}"), rightmost(flows.reference(a, b)[0], 20), 1e-6)

    def test_tiny_and_degenerate_matrices(self):
        turn = sp.csr_matrix([[0.0, 2], [-2, 0]])
        for a, values in [(3 * sp.identity(1), [3]), (turn, [2j, -2j]), (2 * sp.identity(300), [2] * 5), (0 * sp.identity(300), [0] * 3),
                          (sp.block_diag([turn] * 100), None)]:
            outcome = solve(a, None, f"-eps_nev {len(values or range(4))}")
            self.right(outcome, values or 2j * np.sign(outcome.values.imag), atol=1e-14)
            self.assertGreater(sl.svdvals(outcome.vectors).min(), 0.1)

    def test_a_jordan_block_is_found_to_the_root_of_the_tolerance(self):
        a = sp.block_diag([[[2, 1], [0, 2]], sp.diags(np.linspace(0, 1, 200))])
        self.right(solve(a, None, "-eps_nev 2"), [2, 2], 1e-4)


class Copies(Case):
    def test_planted_copies_are_found_up_to_the_last_value(self):
        for seed in range(12 if COMM.size == 1 else 2):
            a, values = flows.planted(seed)
            for text, key in (("-eps_largest_real", lambda x: -x.real), (f"{INVERT} {PIVOTING}", abs)):
                with self.subTest(seed=seed, text=text):
                    np.testing.assert_allclose(key(solve(a, None, f"{text} -eps_nev 7").values[:7]), np.sort(key(values))[:7], 1e-5)

    def test_a_copy_is_found_after_a_long_solve(self):
        outcome = solve(flows.brusselator(30, 1)[0], None, f"{RIGHTMOST} 6")
        self.right(outcome, rightmost(flows.brusselator_values(30, 1), 6))

    def test_a_copy_is_found_if_the_krylov_space_runs_out(self):
        """Rounding errors, and with them the copy, then make up the last vectors of the basis."""
        a, b, values, _ = models.pencil(models.stokes(4))
        self.right(solve(a, b, f"{INVERT} {PIVOTING} -eps_nev 5 -eps_tol 1e-12"), values[:5])

    def test_copies_that_inexact_solves_hide_are_not_passed_over(self):
        a, b, values, _ = models.pencil(models.cavity(9), "unit rows in A, mass kept", 2e3, 1e-8)
        outcome = solve(a, b, "-eps_smallest_real -eps_nev 10 -eps_tol 1e-10 -eps_conv_norm -eps_max_it 300 -st_ksp_type cg "
                              "-st_pc_type bjacobi -st_sub_pc_type icc -st_ksp_rtol 1e-7")
        self.assertTrue(outcome.reason < 0 or len(outcome.values) == 10)
        self.assertLess(abs(outcome.values).max(initial=0), 1e-6 * values[values > 1e-9 * values[-1]][0])


class FiniteElements(Case):
    def test_the_copies_of_a_square_membrane_have_independent_vectors(self):
        a, b, values, _ = models.pencil(models.membrane(16, 1))
        outcome = self.right(solve(a, b, f"{INVERT} {LU} -eps_nev 6"), values[:6])
        self.assertGreater(sl.svdvals(outcome.vectors).min(), 0.5)

    def test_fixed_rows_in_si_units(self):
        for boundary in models.BOUNDARIES:
            with self.subTest(boundary):
                a, b, values, _ = models.pencil(models.bar(200), boundary, 4e4, 6e-12)
                self.right(solve(a, b, f"{INVERT} {LU} -eps_nev 6"), values[:6])

    def test_a_target_on_a_value_does_not_spoil_the_others(self):
        a = flows.random_walk(200)[0]
        values = first(sl.eigvals(a.toarray()), lambda x: abs(x - 1), 200)
        count = 4 + int(values[3] == values[4].conjugate())
        self.right(solve(a, None, f"-st_type sinvert -eps_target {1 + 1e-14} {PIVOTING} -eps_nev {count}"), values[:count])

    def test_only_the_finite_values_of_a_flow_come_back(self):
        a, b = flows.oseen(4, 5)
        outcome = solve(a, b, f"{INVERT} {PIVOTING} -eps_nev 14")
        self.says(self.right(outcome, flows.reference(a, b, 9)[0], converged=False), "infinite")

    def test_a_positive_mass_matrix_gives_its_norm_to_the_vectors(self):
        a, b = flows.convection(12, 3)
        outcome = self.right(solve(a, b, f"-eps_pos_gen_non_hermitian {INVERT} {LU} -eps_nev 3"), flows.reference(a, b)[0][:3])
        np.testing.assert_allclose((outcome.vectors.conj() * (b @ outcome.vectors)).sum(0), 1, 1e-12)
        self.residuals_below(outcome, a, b, 1e-7)

    def test_loose_solves_give_the_peers_answer_and_useless_ones_none(self):
        a, b = flows.convection(16, 3)
        text = f"{INVERT} -eps_nev 3 -st_ksp_type gmres -st_pc_type jacobi -st_ksp_rtol"
        self.right(solve(a, b, f"{text} 1e-8"), flows.reference(a, b)[0][:3], 1e-6)
        self.says(self.right(solve(a, b, f"{text} 1e-2"), [], converged=False), "-st_ksp_rtol")

    def test_penalty_rows_without_an_inverse_give_no_wrong_value(self):
        a = models.pencil(models.Model(models.bar(100).stiffness, None, models.bar(100).fixed), "penalty")[0]
        outcome = self.right(solve(a, None, "-eps_smallest_real -eps_nev 2 -eps_conv_norm"), [], converged=False)
        self.assertLess(outcome.iterations, 30)


class Spaces(Case):
    a, values = Orders.a, Orders.values

    def test_a_warm_start_saves_products(self):
        a = flows.random_walk(400)[0]
        cold, solver = solve(a, None, "-eps_nev 1"), general(a, None, "-eps_nev 1")
        solver.setInitialSpace(vector(cold.vectors[:, 0] if PETSc.ScalarType != PETSc.RealType else cold.vectors[:, 0].real))
        self.assertLessEqual(self.right(finish(solver), [1]).products, 0.7 * cold.products)

    def test_an_initial_vector_of_another_value_does_not_hide_the_wanted_one(self):
        solver = general(sp.diags(np.r_[np.linspace(0, 1, 299), 1.2]), None, "-eps_nev 1")
        solver.setInitialSpace(vector(np.arange(300) == 298))
        self.right(finish(solver), [1.2])

    def test_a_deflation_space_is_left_out_of_one_solve(self):
        a = flows.random_walk(120)[0]
        values, vectors = sl.eig(a.toarray())
        for text, key in (("", lambda x: -abs(x)), (f"-st_type sinvert -eps_target 1.01 {LU}", lambda x: abs(x - 1.01))):
            solver, due = general(a, None, f"{text} -eps_nev 2"), np.sort(key(values))
            solver.setDeflationSpace(vector(vectors[:, np.argmax(values.real)].real))
            np.testing.assert_allclose(key(finish(solver, text).values[:2]), due[1:3], 1e-6)
            solver.setDimensions(3)
            np.testing.assert_allclose(key(finish(solver, text).values[:3]), due[:3], 1e-6)

    def test_a_positive_mass_matrix_deflates_in_its_own_product(self):
        a, b, values, _ = models.pencil(models.bar(60))
        b = b + sp.diags(np.linspace(0, 0.1, 59))
        values, vectors = sl.eigh(a.toarray(), b.toarray())
        solver = general(a, b, f"-eps_pos_gen_non_hermitian -eps_smallest_real {LU} -eps_nev 2")
        solver.setDeflationSpace(vector(vectors[:, 0]))
        self.residuals_below(self.right(finish(solver, LU), values[1:3]), a, b, 1e-6)

    def test_a_deflation_space_may_leave_nothing(self):
        solver = general(sp.diags([1.0, 2]), None, "")
        solver.setDeflationSpace([vector(unit) for unit in np.identity(2)])
        self.right(finish(solver), [], converged=False)

    def test_one_solver_changes_between_hermitian_and_not(self):
        a, _, values, _ = models.pencil(models.graph(1, 200))
        solver = general(a, None, "-eps_nev 3")
        for kind in (SLEPc.EPS.ProblemType.NHEP, SLEPc.EPS.ProblemType.HEP, SLEPc.EPS.ProblemType.NHEP):
            solver.setProblemType(kind)
            self.residuals_below(self.right(finish(solver), values[-3:]), a, None, 1e-8)
        solver.setType("krylovschur")
        np.testing.assert_allclose(finish(solver).values[:3], values[:-4:-1])


class Control(Case):
    a, values = Orders.a, Orders.values

    def test_giving_up_returns_the_pairs_that_converged(self):
        a = sp.diags([np.r_[9, 5, np.linspace(1, 0, 2000)], np.full(2001, 1e-4)], [0, 1])
        outcome = self.right(solve(a, None, "-eps_nev 4 -eps_max_it 2"), [9, 5], converged=False)
        self.assertEqual((outcome.reason, outcome.iterations), (REASON.DIVERGED_ITS, 2))
        self.says(outcome, "Allow more iterations")

    def test_a_users_stopping_test_may_ask_for_more(self):
        solver = general(self.a, None, f"{RIGHTMOST} 2")
        solver.setStoppingTest(lambda _, its, most, converged, wanted: REASON.CONVERGED_USER if converged >= 6 else 0)
        outcome = finish(solver)
        self.assertGreaterEqual(len(outcome.values), 6)
        self.right(outcome, rightmost(self.values, len(outcome.values)))

    def test_monitors_see_each_iteration_once(self):
        solver, seen = general(self.a, None, f"{RIGHTMOST} 4"), []
        solver.setMonitor(lambda _, its, converged, values, estimates: seen.append((its, converged, max(estimates[:4]))))
        outcome = finish(solver)
        self.assertEqual([its for its, _, _ in seen], sorted({its for its, _, _ in seen}))
        self.assertEqual(seen[-1][:2], (outcome.iterations, 4))
        self.assertTrue(seen[-1][2] < 1e-8 < seen[0][2])

    def test_a_jacobian_by_finite_differences(self):
        a, noise = self.a.tocsr(), np.random.default_rng(0)
        shell = Shell(lambda x: a @ x + 1e-8 * sl.norm(x) / 17 * noise.standard_normal(len(x)), a.shape[0])
        self.right(solve(shell.mat, None, f"{RIGHTMOST} 4"), rightmost(self.values, 4), 1e-6)

    def test_true_residuals_are_met_whatever_the_units(self):
        a, b = flows.convection(12, 3)
        outcome = solve(1e5 * a, 1e5 * b, f"{INVERT} {LU} -eps_nev 3 -eps_true_residual")
        self.right(outcome, flows.reference(a, b)[0][:3])
        self.assertLess(sl.norm(1e5 * (a @ outcome.vectors / outcome.values - b @ outcome.vectors), axis=0).max(), 1e-8)

    def test_the_subspace_of_a_positive_mass_matrix_is_orthonormal_in_it(self):
        a, b = flows.convection(12, 3)
        solver = general(a, b, f"-eps_pos_gen_non_hermitian {INVERT} {LU} -eps_nev 3")
        solver.solve()
        q = np.array([whole(column) for column in solver.getInvariantSubspace()]).T
        np.testing.assert_allclose(q.conj().T @ (b @ q), np.identity(3), atol=1e-12)

    def test_refusals_name_a_way_out(self):
        broken = sp.diags(np.r_[np.nan, np.ones(299)])
        for a, text, words in [(self.a, "-eps_two_sided", "krylovschur"), (self.a, "-eps_balance oneside", "krylovschur"),
                               (self.a, "-eps_harmonic", "krylovschur"), (self.a, "-eps_sketch_plan lanczos", "-eps_sketch_plan auto"),
                               (self.a, "-rg_type ellipse -rg_ellipse_radius 1", "krylovschur"),
                               (self.a, "-eps_hermitian -eps_sketch_plan arnoldi", "non-Hermitian"), (broken, "", "NaN")]:
            with self.subTest(text), self.assertRaises(FAILURES) as caught:
                (flows.create if "-eps_hermitian" in text else general)(aij(a), None, text).solve()
            self.assertTrue(COMM.rank > 0 or words in str(caught.exception.__cause__ or caught.exception), caught.exception)


if __name__ == "__main__":
    unittest.main()
